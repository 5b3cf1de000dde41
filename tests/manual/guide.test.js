import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expand } from "../support/action-runner.js";
import { useServer } from "../support/cli.js";
import { blocksOf, newReader, workflowsOf } from "./reader.js";

const server = useServer("openssh");
const GUIDE = "docs/guide.md";

/** The site at a revision, with the visitor's file. */
function siteAt({ repo }, revision) {
  const isPage = ([path]) => !/^(?:README|deploy\.config|\.github)/.test(path);
  return {
    ...Object.fromEntries(Object.entries(repo.archive(revision)).filter(isPage)),
    "uploads/cake.jpg": "A visitor's photo",
  };
}

test("the guide leads from a live site to a deploy, CI and a rollback", async () => {
  const reader = newReader(server);
  const hours = `${reader.live()["hours.html"]}<p>Closed on Monday.</p>\n`;
  reader.edit({ "hours.html": hours });
  const before = reader.live();
  for (const step of [0, 1, 2, 3]) await reader.follow(GUIDE, step);
  expect(reader.live()).toEqual(before);
  await reader.follow(GUIDE, 4);
  const spring = siteAt(reader, "HEAD");
  expect([reader.live(), spring["hours.html"]]).toEqual([spring, hours]);

  reader.configure({ exclude: ["/README.md", "/.github"] });
  reader.repo.commit({ ".github/workflows/deploy.yml": blocksOf(GUIDE, "yaml")[0], "index.html": "Oops" });
  const [{ jobs }] = workflowsOf(GUIDE);
  await reader.runJob(jobs.deploy);
  expect(reader.live()).toEqual({ ...spring, "index.html": "Oops" });
  await reader.follow(GUIDE, 5);
  expect(reader.live()).toEqual(spring);

  await reader.runJob(jobs.deploy, { inputs: { rollback: false } });
  expect(reader.live()["index.html"]).toBe("Oops");
  await reader.runJob(jobs.deploy, { inputs: { rollback: true } });
  expect(reader.live()).toEqual(spring);
});

test("so does the README alone", async () => {
  const reader = newReader(server);
  const commands = blocksOf("README.md", "sh").find((block) => block.includes("hgdeploy init"));
  const [first, ...rest] = commands.match(/^hgdeploy [^#\n]*[^#\s]/gm);
  expect([first, (await reader.init()).code]).toEqual(["hgdeploy init", 0]);
  for (const command of rest) await reader.ok(command);
  expect(reader.live()).toEqual(siteAt(reader, "v1.0"));
  reader.configure({ siteUrl: "https://127.0.0.1/" });
  await reader.follow("README.md", 0);

  reader.repo.commit({ ".github/workflows/deploy.yml": blocksOf("README.md", "yaml")[0] });
  await reader.runJob(workflowsOf("README.md")[0].jobs.deploy);
  expect(reader.live()).toEqual(siteAt(reader, "v1.1"));
  await reader.ok("hgdeploy rollback");
  expect(reader.live()).toEqual(siteAt(reader, "v1.0"));
});

test("the README's preview gets its folder, with the login that init has set up", async () => {
  const reader = newReader(server);
  reader.configure({});
  reader.repo.run("branch", "new-menu");
  const block = blocksOf("README.md", "sh").find((commands) => commands.includes("hgdeploy preview"));
  const [init, show, remove] = block.match(/^hgdeploy [^#\n]*[^#\s]/gm);
  await reader.ok(
    init.replace("ftps://web@example.com", "sftp://web@example.com/~").replace("preview.example.com", "localhost:9"),
  );
  await reader.ok(show);
  const page = join(server.home, "previews/new-menu/news/spring.html");
  expect(fs.existsSync(page)).toBe(true);
  await reader.ok(remove);
  expect(fs.existsSync(page)).toBe(false);
});

test("a WordPress theme alone is deployed, and nothing is written beside it", async () => {
  const reader = newReader(server);
  const { url, stateDir } = JSON.parse(
    blocksOf("docs/configuration.md", "json").find((keys) => keys.includes("themes")),
  );
  const before = Object.keys(reader.live());
  reader.configure({ url: url.replace("example.com", `127.0.0.1:${server.port}`), stateDir });
  await reader.ok("hgdeploy deploy");
  expect(Object.keys(reader.live()).filter((path) => !path.startsWith("wp-content/themes/bakery/"))).toEqual(before);
  expect(reader.live()).toHaveProperty(["wp-content/themes/bakery/index.html"]);
  expect(fs.existsSync(join(server.home, "hgdeploy-bakery"))).toBe(true);
});

test("the workflow with an approval deploys the plan of its first job", async () => {
  const reader = newReader(server);
  reader.configure({});
  reader.repo.commit({});
  await reader.ok("hgdeploy adopt");
  const { jobs } = workflowsOf("docs/ci.md").find((workflow) => workflow.jobs?.plan);
  const planId = expand(jobs.plan.outputs.planId, { steps: await reader.runJob(jobs.plan) });
  expect([planId, reader.live()]).toEqual([expect.stringMatching(/^\w+$/), siteAt(reader, "v1.0")]);
  await reader.runJob(jobs.deploy, { needs: { plan: { outputs: { planId } } } });
  expect(reader.live()).toEqual(siteAt(reader, "v1.1"));
});
