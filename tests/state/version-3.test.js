import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { project } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";

const sample = (name) => fileURLToPath(new URL(`../../fixtures/formats/3/${name}`, import.meta.url));
const FIRST = { "a.txt": "one", "b.txt": "one", "own.php": "<?php" };

test("a host's state gives its hold, its known code and the hooks that ran, and rolls back", async () => {
  const p = project(folderSite(), { kind: "git" });
  execFileSync("tar", ["-xzf", sample("host.tar.gz"), "-C", p.site.dir]);
  p.repo.commit({});
  expect(await p.json("status")).toMatchObject({ hold: { reason: "Winter sale" }, lastDeploy: { id: 3 } });
  await p.ok("verify", "--strict");
  expect(await p.json("rollback", "2")).toMatchObject({
    summary: "First",
    notUndone: ["run: true", "run: sh after.sh"],
  });
  expect(p.live()).toEqual(FIRST);
});

test("a site's backup restores", async () => {
  const p = project(folderSite(), { kind: "git" });
  expect(await p.json("restore", sample("site.tar.gz"))).toMatchObject({ summary: "Second" });
  expect(p.live()).toEqual({ ...FIRST, "a.txt": "two", "db/2.sql": "sql" });
});
