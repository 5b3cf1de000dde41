// Building with a "before" hook, and sending the result with "extra".
import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";

function hooked(command, repo = createRepository("git")) {
  const keys = {
    exclude: "/src",
    hooks: { before: { run: `cd ${repo.dir} && mkdir -p dist && ${command}` } },
    extra: { from: join(repo.dir, "dist") },
  };
  return { keys, ...project(folderSite(), { repo, ...keys }) };
}

test("uncommitted work that goes live is not said to stay behind", async () => {
  const p = hooked("cp src/page dist/index.html");
  p.repo.commit({ "src/page": "committed" });
  p.repo.write({ "src/page": "uncommitted" });
  for (const command of ["deploy", "status"]) {
    const { output } = await p.ok(command);
    expect(output).toMatch(/uncommitted changes to 1 file may go live/);
    expect(output).not.toContain("not deployed");
  }
  expect(p.live()).toEqual({ "index.html": "uncommitted" });
});

test.each([
  ["one run", [["--all"]]],
  ["several runs", ["a", "b", "c"].map((name) => ["-t", name])],
])("the builds of several targets never cross in %s", async (_, runs) => {
  const p = hooked("mkdir busy && echo $HGDEPLOY_TARGET > dist/who && sleep 0.3 && rmdir busy");
  const sites = { a: folderSite(), b: folderSite(), c: folderSite() };
  const targets = Object.fromEntries(Object.entries(sites).map(([name, site]) => [name, site.config]));
  fs.writeFileSync(p.configFile, JSON.stringify({ defaults: p.keys, targets }));
  p.repo.commit({ "src/page": "" });
  await Promise.all(runs.map((flags) => p.ok("deploy", ...flags)));
  for (const [name, { dir }] of Object.entries(sites)) expect(snapshot(dir)).toEqual({ who: `${name}\n` });
});

test("empty folders are made, and a link that leads out is named", async () => {
  const p = hooked(
    "mkdir -p dist/var/log dist/var/views && touch dist/a dist/var/views/.gitignore && ln -s ../src dist/lib",
  );
  expect((await p.ok(p.repo.commit({ "src/page": "" }))).stderr).toContain("lib is a link that leads out of the site");
  expect([p.exists("var/log"), p.exists("var/views")]).toEqual([true, true]);
});
