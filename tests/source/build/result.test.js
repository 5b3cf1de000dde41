import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, until, useServer } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { builtProject, RANDOM, SHOUT } from "./building.js";

const ftp = useServer("proftpd");

test("a build adds and removes; the rules apply to what it leaves, and .gitignore does not", async () => {
  const script = "rm -r tests && mkdir -p vendor/a/.git logs && touch vendor/a/a.php vendor/a/.git/HEAD logs/x";
  const p = builtProject(`${script} && echo built >> index.php`, { root: "", exclude: "/logs" });
  await p.release({ ".gitignore": "vendor\n", "index.php": "source\n", "tests/a": "" });
  expect(p.live()).toEqual({ "index.php": "source\nbuilt\n", "vendor/a/a.php": "" });
  await p.ok("null");
  expect([p.live(), p.runs()]).toEqual([{}, 1]);
});

test("only files whose bytes changed travel", async () => {
  const p = builtProject(`${SHOUT} && cp src/logo.png dist && echo same > dist/same.css`);
  await p.release({ "src/page.txt": "one", "src/logo.png": "logo" });
  expect(await p.release({ "src/page.txt": "two" })).toMatchObject({
    modified: ["index.html"],
    uploaded: { files: 1 },
  });
});

test("a secret that the build makes is refused", async () => {
  const p = builtProject(`${SHOUT} && echo DB_PASSWORD=hunter22 > dist/.env`, { policy: { secrets: "refuse" } });
  expect((await p.exits(3, p.repo.commit({ "src/page.txt": "" }))).stderr).toContain(".env: looks like");
});

test("hashed names that all change are no mass deletion", async () => {
  const p = builtProject("mkdir dist && for i in $(seq 24); do echo $i > dist/chunk$i-$(cat version).js; done");
  await p.release({ version: "a" });
  expect((await p.release({ version: "b" })).removed).toHaveLength(24);
});

test("empty folders are made, and so are those with only a .gitignore", async () => {
  const p = builtProject(`${SHOUT} && mkdir -p dist/var/log dist/var/views && touch dist/var/views/.gitignore`);
  await p.release({ "src/page.txt": "" });
  expect([p.exists("var/log"), p.exists("var/views"), p.live()]).toEqual([true, true, { "index.html": "" }]);
});

describe.each([
  ["with links", folderSite, (target) => `-> ${target}`],
  ["without links", () => ftp.newSite(), () => "PAGE"],
])("on a host %s", (_, newSite, inner) => {
  test("what a link out of the output leads to is sent, or the link is named", async () => {
    const outside = join(tempDir(), "private");
    fs.writeFileSync(outside, "private");
    const script = [
      SHOUT,
      "mkdir -p node_modules/.pnpm/a && printf a > node_modules/.pnpm/a/a.js && ln -s .pnpm/a node_modules/a",
      `ln -s ../node_modules/a dist/a && ln -s ${outside} dist/outside && ln -s .. dist/up`,
      'ln -s "$(pwd)/dist/index.html" dist/absolute && ln -s ../.git/config dist/config',
    ];
    const p = builtProject(script.join(" && "), { site: newSite() });
    const { stderr } = await p.ok(p.repo.commit({ "src/page.txt": "page" }));
    expect(p.live()).toEqual({ "index.html": "PAGE", "a/a.js": "a", absolute: inner("index.html") });
    for (const link of ["outside", "up", "config"]) expect(stderr).toContain(`${link} is not sent`);
  });

  test("the root may be a link", async () => {
    const p = builtProject(
      'mkdir -p .output/public && printf a > .output/public/a && ln -s "$(pwd)/.output/public" dist',
      {
        site: newSite(),
      },
    );
    await p.release({});
    expect(p.live()).toEqual({ a: "a" });
  });
});

test("over FTP, a committed link to a folder is sent as that folder, and follows its changes", async () => {
  const p = project(ftp.newSite(), { kind: "git", root: "site", exclude: "*.scss" });
  const theme = { "shared/theme/a.css": "a", "shared/theme/a.scss": "", "shared/theme/loop": { link: "../../site" } };
  const { stderr } = await p.ok(
    p.repo.commit({ "site/index.html": "", "site/theme": { link: "../shared/theme" }, ...theme }),
  );
  expect(p.live()).toEqual({ "index.html": "", "theme/a.css": "a" });
  expect(stderr).toContain("theme/loop is not sent");
  await p.release({ "shared/theme/a.css": null, "shared/theme/img/b.png": "b" });
  expect(p.live()).toEqual({ "index.html": "", "theme/img/b.png": "b" });
});

describe("a bad build changes nothing", () => {
  test.each([
    ["fails", "exit 7", "failed: it exited with status 7"],
    ["leaves no root", "true", 'left no files in "dist"'],
    ["leaves the root empty", "mkdir -p dist/assets && touch dist/.gitkeep", 'left no files in "dist"'],
    ["leaves only a link to nothing", "mkdir dist && ln -s ../gone dist/index.html", 'left no files in "dist"'],
    ["runs too long", "sleep 600", "timed out after 5 s"],
  ])("one that %s", async (_, ending, problem) => {
    const p = builtProject(`echo last-$(echo words) && ${ending}`, { timeout: ending.startsWith("sleep") ? 5 : 600 });
    const { stderr } = await p.exits(1, p.repo.commit({}), "--quiet");
    expect(stderr).toContain(`the build "${p.build.run}" ${problem}`);
    expect(stderr).toContain("last-words");
    expect([fs.readdirSync(p.site.dir), fs.readdirSync(p.env.TMPDIR), p.cached()]).toEqual([[], [], []]);
  });

  test("one that is interrupted, whose output has shown by then", async () => {
    const p = builtProject("echo half-$(echo way) && sleep 600");
    const running = p.run(p.repo.commit({}));
    let shown = "";
    running.child.stderr.on("data", (chunk) => (shown += chunk));
    await until(() => shown.includes("half-way"));
    running.child.kill("SIGINT");
    expect(await running).toMatchObject({ code: 1, stderr: expect.stringContaining("stopped on request") });
    expect([fs.readdirSync(p.site.dir), fs.readdirSync(p.env.TMPDIR)]).toEqual([[], []]);
  });
});

test("a build sees its env, but no login of any target, and not the target's name", async () => {
  const p = builtProject("");
  const variables = { FTP_PW: "pw-one", OTHER_PW: "pw-two", HGDEPLOY_PASSWORD: "pw-three", SSH_AUTH_SOCK: "/pw-four" };
  Object.assign(p.env, variables, { REGISTRY_TOKEN: "t0ken-value", MINE: "mine" });
  p.write({
    build: { run: "mkdir dist && env > dist/seen.txt && echo $NPM_TOKEN", env: { A: "top", B: "top" } },
    targets: {
      bakery: { ...p.site.config, root: "dist", build: { env: { B: "own", NPM_TOKEN: "${REGISTRY_TOKEN}" } } },
      second: { url: "ftps://web@example.com/", password: "${FTP_PW}" },
      third: { url: "ftps://web@example.com/", passwordCommand: "printenv OTHER_PW" },
    },
  });
  const { stderr } = await p.ok(p.repo.commit({}), "-t", "bakery");
  const seen = p.live()["seen.txt"];
  expect(seen.split("\n")).toEqual(expect.arrayContaining(["A=top", "B=own", "MINE=mine", "NPM_TOKEN=t0ken-value"]));
  expect(seen).not.toMatch(/pw-(?:one|two|three|four)|bakery/);
  expect(stderr).not.toContain("t0ken-value");

  delete p.env.REGISTRY_TOKEN;
  await p.ok("verify", "-t", "bakery");
  expect((await p.exits(2, p.repo.commit({}), "-t", "bakery")).stderr).toContain("REGISTRY_TOKEN is not set");
});

test("edits on the host, verify, backups and rollback need no cache", async () => {
  const p = builtProject(`${RANDOM} && tr a-z A-Z < page > dist/page`);
  await p.release({ page: "one" });
  const first = p.live();
  await p.release({ page: "two" });
  p.dropCache();
  await p.ok("rollback");
  expect([p.live(), p.runs()]).toEqual([first, 2]);

  p.edit({ page: "edited on the host" });
  expect((await p.run("verify")).output).toContain("page");
  expect((await p.ok("pull")).stderr).toContain("page is not copied: the build makes it");
  expect([p.runs(), p.repo.run("status", "--porcelain")]).toEqual([2, ""]);
  expect((await p.exits(3, p.repo.commit({ page: "three" }))).stderr).toContain("page: edited on the host");
  p.dropCache();
  await p.ok("verify", "--repair");
  expect(p.live()).toEqual(first);
});

test("pull brings back an edit of a committed file that the build leaves alone", async () => {
  const p = builtProject("mkdir vendor && touch vendor/a.php", { root: "" });
  await p.release({ "index.php": "one" });
  p.edit({ "index.php": "edited" });
  await p.ok("pull");
  expect([snapshot(p.repo.dir)["index.php"], p.runs()]).toEqual(["edited", 1]);
});

test("adopt and changes go by the built files", async () => {
  const p = builtProject(SHOUT);
  const [old, id] = [p.repo.commit({ "src/page.txt": "old" }), p.repo.commit({ "src/page.txt": "page" })];
  writeFiles(p.site.dir, { "index.html": "PAGE" });
  expect(await p.json("adopt")).toMatchObject({ revision: id, matching: ["index.html"] });
  expect((await p.json("changes", `${old}:${id}`)).modified).toEqual(["index.html"]);
});
