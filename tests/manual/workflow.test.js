import fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { useServer } from "../support/cli.js";
import { snapshot, writeFiles } from "../support/disk.js";
import { startWeb } from "../support/servers.js";
import { blocksOf, newReader, workflowsOf } from "./reader.js";

const server = useServer("vsftpd-tls", { extraConfig: "force_dot_files=YES" });
const PAGE = "docs/workflow.md";
const UPLOAD = { "uploads/cake.jpg": "A visitor's photo" };

/** Production runs main, and "spring" is a commit ahead. The page's addresses lead to a web server on loopback. */
async function agency() {
  const web = await startWeb("apache-fpm", server.home);
  onTestFinished(() => web.stop());
  const folders = { "": "public_html", "staging.": "staging", "preview.": "previews" };
  const aliases = Object.entries(folders).map(([name, folder]) => [
    `${web.url}${folder}/`,
    `https://${name}example.com/`,
  ]);
  const reader = newReader(server, "git", aliases);
  const { repo } = reader;
  const written = aliases.reduce((text, [real, shown]) => text.replaceAll(shown, real), blocksOf(PAGE, "json")[0]);
  const config = JSON.parse(written.replaceAll("example.com", `127.0.0.1:${server.port}`));
  config.defaults.tls = server.newSite().config.tls;
  for (const folder of ["staging", "previews"].map((name) => join(server.home, name))) {
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(folder);
    reader.edit({}, folder);
  }
  repo.run("branch", "spring");
  repo.run("reset", "--hard", "v1.0");
  repo.write({ "deploy.config.json": JSON.stringify(config) });
  await reader.ok("hgdeploy adopt -t production");
  const filesOf = (revision) =>
    Object.fromEntries(Object.entries(repo.archive(revision)).filter(([path]) => path !== "README.md"));
  return { ...reader, filesOf, visit: async (path) => (await fetch(web.url + path)).text() };
}

test("the page leads from a branch to a preview, to staging, to production and back", async () => {
  const reader = await agency();
  const [winter, spring] = ["v1.0", "v1.1"].map(reader.filesOf);
  const onHost = (folder) => snapshot(join(server.home, folder));
  await reader.follow(PAGE, 0);
  expect([onHost("previews/spring"), await reader.visit("previews/spring/")]).toEqual([spring, spring["index.html"]]);
  await reader.follow(PAGE, 1);
  expect([onHost("previews"), onHost("staging"), reader.live()]).toEqual([{}, spring, { ...winter, ...UPLOAD }]);
  await reader.follow(PAGE, 2);
  expect(reader.live()).toEqual({ ...spring, ...UPLOAD });
  await reader.follow(PAGE, 3, 3);
  expect(reader.live()).toEqual({ ...winter, ...UPLOAD });
  await reader.follow(PAGE, 4);
  expect(await reader.visit("public_html/")).toBe(spring["index.html"]);
});

test("the workflow for pull requests makes a preview, and removes it", async () => {
  const reader = await agency();
  const [{ jobs }] = workflowsOf("docs/previews.md");
  const context = { github: { event: { number: 12 } } };
  for (const text of ["first push", "second push"]) {
    reader.repo.commit({ "index.html": text });
    const { preview } = await reader.runJob(jobs.show, context);
    expect(await (await fetch(preview.outputs.siteUrl)).text()).toBe(text);
  }
  await reader.runJob(jobs.remove, context);
  expect(fs.readdirSync(join(server.home, "previews"))).toEqual([]);
  await reader.runJob(jobs.remove, context);
});

test("the page on watching sites shows what is printed", async () => {
  const reader = await agency();
  const sites = join(reader.repo.env.HOME, "sites");
  writeFiles(sites, { bakery: { link: reader.repo.dir }, "shop/deploy.config.json": '{ "targets": {} }' });
  await reader.ok("git merge spring && hgdeploy deploy && hgdeploy hold 'the client is testing'");
  reader.edit({ "hours.html": "Closed on Monday.\n" });
  await reader.follow("docs/watching.md", 0, 1);
  await reader.ok("hgdeploy verify --repair -t production");
  await reader.follow("docs/watching.md", 1);
  reader.edit({ "uploads/2026/thumb.php": "<?php eval($_POST[0]);" });
  await reader.follow("docs/watching.md", 2, 1);
});
