// A command that a message advises must reach the site that the message is about.
import fs from "node:fs";
import { expect, test } from "vitest";
import { advised, hgdeploy, project, useServer } from "../support/cli.js";
import { snapshot } from "../support/disk.js";

const server = useServer("local");

test("an advised command names the repository, the configuration and the target of its run", async () => {
  const [p, other] = [project(server.newSite(), { kind: "git" }), server.newSite()];
  await p.release({ "index.html": "1" });
  const targets = { production: other.config, live: p.site.config };
  fs.writeFileSync(p.configFile, JSON.stringify({ targets }));
  p.edit({ "index.html": "edited" });
  p.repo.commit({ "index.html": "2" });
  const flags = ["-R", p.repo.dir, "-c", p.configFile, "-t", "live"];
  const refused = await hgdeploy(["HEAD", ...flags], { env: p.env });
  expect(refused.code, refused.output).toBe(3);
  expect(advised(refused.stderr)).toEqual(["pull", "--merge", ...flags]);
  await hgdeploy(advised(refused.stderr), { env: p.env });
  expect(snapshot(p.repo.dir)["index.html"]).toContain("edited");
});

test("one of a run without such flags has none", async () => {
  const p = project(server.newSite(), { kind: "git" });
  fs.copyFileSync(p.configFile, `${p.repo.dir}/deploy.config.json`);
  p.repo.commit({ "index.html": "1" });
  const { stdout } = await hgdeploy(["status"], { cwd: p.repo.dir, env: p.env });
  expect(advised(stdout)).toEqual(["adopt"]);
});
