import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { advised, project, useServer } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";

const UPDATE = { "plugin/main.php": "v2", "plugin/old/gone.php": null, "plugin/new/added.php": "new" };

/** A plugin has updated itself on the host, where visitors and the application have left files too. */
async function updated(kind = "git") {
  const p = project(folderSite(), { kind, preserve: ["/uploads"], exclude: ["*.log"] });
  await p.release({ "index.php": "1", "plugin/main.php": "v1", "plugin/old/gone.php": "old", "uploads/seed.jpg": "1" });
  p.edit({ ...UPDATE, "uploads/cake.jpg": "cake", "uploads/seed.jpg": null, "error.log": "oops" });
  return p;
}

test.each(["hg", "git"])("%s: a plain pull names what it leaves, and its hint takes the whole update", async (kind) => {
  const p = await updated(kind);
  const { stdout } = await p.ok("pull");
  expect(stdout.match(/^\? \S+/gm)).toEqual(["? plugin/new/added.php"]);
  expect(await p.json(...advised(stdout, "pull"))).toMatchObject({
    added: ["plugin/new/added.php"],
    removed: ["plugin/old/gone.php"],
    missing: [],
    unmanaged: [],
  });
  expect(fs.existsSync(join(p.repo.dir, "plugin/old"))).toBe(false);
  const id = p.repo.commit({});
  expect(p.repo.archive(id)).toEqual({
    "index.php": "1",
    "plugin/main.php": "v2",
    "plugin/new/added.php": "new",
    "uploads/seed.jpg": "1",
  });
  await p.ok(id);
  await p.ok("verify");
});

test("a dry run changes nothing, and a path narrows it", async () => {
  const p = await updated();
  const before = snapshot(p.repo.dir);
  expect((await p.json("pull", "--all-changes", "-n")).removed).toEqual(["plugin/old/gone.php"]);
  expect(snapshot(p.repo.dir)).toEqual(before);
  expect(await p.json("pull", "--all-changes", "plugin/old")).toMatchObject({
    pulled: [],
    removed: ["plugin/old/gone.php"],
  });
});

test("a deletion on the host removes no work", async () => {
  const p = await updated();
  const work = () => snapshot(p.repo.dir)["plugin/old/gone.php"];
  p.repo.write({ "plugin/old/gone.php": "my work" });
  await p.exits(3, "pull", "--all-changes", "--force");
  p.repo.commit({});
  await p.exits(3, "pull", "--all-changes");
  expect([work(), snapshot(p.repo.dir)["plugin/main.php"]]).toEqual(["my work", "v1"]);
  const [{ conflicted }] = (await p.exits(1, "pull", "--all-changes", "--merge", "--json")).json;
  expect([conflicted, work()]).toEqual([["plugin/old/gone.php"], "my work"]);
  await p.ok("pull", "--all-changes", "--force");
  expect(work()).toBeUndefined();
});

describe("in bundle mode", () => {
  const server = useServer("openssh");

  test("only what differs is downloaded", async () => {
    const p = project(server.newSite(), { kind: "git", bundle: true });
    const files = Object.fromEntries(Array.from({ length: 30 }, (_, i) => [`f${i}.php`, `file ${i}`]));
    await p.release(files);
    p.edit({ "f7.php": "hot fix" });
    const { stderr } = await p.ok("pull", "--all-changes", "--deep");
    expect(stderr.match(/downloading \d+ file/g)).toEqual(["downloading 1 file"]);
    expect(snapshot(p.repo.dir)["f7.php"]).toBe("hot fix");
  });
});
