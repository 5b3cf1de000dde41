import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { project } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";

const sample = (name) => fileURLToPath(new URL(`../../fixtures/formats/2/${name}`, import.meta.url));
const newProject = () => project(folderSite(), { kind: "git", preserve: ["conf.php"], exclude: ["*.md"] });

test("a host's state gives its facts, and rolls back to a file that was kept there", async () => {
  const p = newProject();
  execFileSync("tar", ["-xzf", sample("host.tar.gz"), "-C", p.site.dir]);
  p.repo.commit({});
  expect(await p.json("status")).toMatchObject({
    takenBack: [{ by: "rollback" }],
    unfinished: { operation: "deploy", id: 5 },
    hooksPending: true,
  });
  expect((await p.exits(1, "verify", "--json")).json[0]).toMatchObject({
    changed: ["m.txt"],
    leftBehind: ["notes.md"],
    lingering: ["old.js"],
    preserved: ["conf.php"],
  });
  await p.ok("unlock", "--force");
  await p.ok("rollback", "2");
  expect(p.live()).toMatchObject({ "a.txt": "one", "b.txt": "one", "old.js": "js", "big.bin": "x".repeat(3e6) });
});

test("it gains its identity with the next deploy", async () => {
  const p = newProject();
  execFileSync("tar", ["-xzf", sample("host.tar.gz"), "-C", p.site.dir]);
  await p.ok("unlock", "--force");
  await p.release({ "a.txt": "new" }, "--force");
  const manifest = JSON.parse(gunzipSync(fs.readFileSync(p.statePath("manifest"))));
  expect(manifest).toMatchObject({ version: 3, id: expect.stringMatching(/^\w{16}$/) });
  expect(manifest.log.at(-1).site).toBe(manifest.id);
  await p.ok("rollback", "2", "--force");
  expect(p.live()).toMatchObject({ "a.txt": "one", "b.txt": "one" });
});

test("a site's backup restores", async () => {
  const p = newProject();
  await p.ok("restore", sample("site.tar.gz"));
  expect(p.live()).toMatchObject({ "a.txt": "two", "conf.php": "conf" });
  expect(await p.json("verify")).toMatchObject({ files: 3, leftBehind: ["notes.md"], lingering: ["old.js"] });
  expect(p.exists("cache")).toBe(true);
});
