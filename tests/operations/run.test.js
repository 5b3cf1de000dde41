import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";

async function deployed(after, more) {
  const p = project(folderSite(), { kind: "git" });
  const { to } = await p.release({ "index.php": "1" });
  p.configure({ hooks: { after }, ...more });
  return { p, to, written: (name) => fs.readFileSync(join(p.folder, name), "utf8") };
}

test("it runs that hook alone, whatever its when, under the lock and the marker", async () => {
  const { p, to, written } = await deployed([]);
  const run = `echo $HGDEPLOY_TO > ran; ls -A ${p.site.dir} ${p.site.dir}/.hgdeploy >> ran`;
  const after = [{ run: "touch other" }, { name: "migrate", run, when: "db/", maintenance: true }];
  p.configure({ maintenance: "down.html", hooks: { after } });
  await p.ok("run", "migrate", "--dry-run");
  expect(fs.readdirSync(p.folder)).toEqual(["deploy.config.json"]);
  expect(await p.json("run", "migrate")).toMatchObject({ name: "migrate", phase: "after", dryRun: false });
  expect(written("ran")).toMatch(new RegExp(`^${to}\n[^]*down\\.html[^]*lock-1-`));
  expect([p.live(), p.state("lock"), fs.existsSync(join(p.folder, "other"))]).toEqual([
    { "index.php": "1" },
    [],
    false,
  ]);
});

test("a hook that a deploy left owing is owed no longer, and a purge spares what the release has", async () => {
  const after = [
    { name: "migrate", run: "test -e mended && echo ran >> ran" },
    { run: "touch last" },
    { name: "purge", purge: "cache" },
  ];
  const { p, written } = await deployed(after, { preserve: "/cache" });
  await p.exits(1, p.repo.commit({ "cache/.htaccess": "deny" }));
  fs.writeFileSync(join(p.folder, "mended"), "");
  await p.ok("run", "migrate");
  await p.ok("deploy");
  expect([written("ran"), written("last")]).toEqual(["ran\n", ""]);
  p.edit({ "cache/page": "old" });
  await p.ok("run", "purge");
  expect(p.live()).toEqual({ "index.php": "1", "cache/.htaccess": "deny" });
});

test("once it has run the last owed hook, none is owed", async () => {
  const { p } = await deployed([{ name: "migrate", run: "test -e mended", when: "/db/" }]);
  await p.exits(1, p.repo.commit({ "db/1.sql": "" }));
  fs.writeFileSync(join(p.folder, "mended"), "");
  await p.ok("run", "migrate");
  expect(await p.json("status")).toMatchObject({ hooksPending: false });
});

test("a failure is exit 1, and takes nothing back", async () => {
  const { p } = await deployed([{ name: "check", run: "exit 7", healthCheck: true }]);
  expect((await p.exits(1, "run", "check")).stderr).toContain("exit 7");
  expect(p.live()).toEqual({ "index.php": "1" });
});

test.each([
  [[{ name: "migrate", run: "true" }], "migrat", 'Did you mean "migrate"?'],
  [[{ run: "true" }], "x", 'Give the hook a "name"'],
  [["a", "b"].map((run) => ({ name: "x", run })), "x", "the name of another hook too"],
  [[{ name: "x", upload: "deploy.config.json", to: "index.php" }], "x", "would destroy files"],
])("%j: %s is explained", async (after, name, words) => {
  const { p } = await deployed(after);
  expect((await p.exits(2, "run", name)).stderr).toContain(words);
  expect(p.live()).toEqual({ "index.php": "1" });
});
