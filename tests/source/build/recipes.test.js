// The recipes of the manual, as they are written there, with the real tools.
import fs from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { RECIPE_PACKAGES, RECIPES } from "../../../scripts/setup/locations.js";
import { project, useServer } from "../../support/cli.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";
import { useWeb } from "../../support/served-sites.js";

function recipe(heading, fixture) {
  const [, keys] = new RegExp(`### ${heading}[^\`]*(?:\`[^\`]+\`[^\`]+)*\`\`\`json([^\`]+)`).exec(
    fs.readFileSync("docs/builds.md", "utf8"),
  );
  const repo = createRepository("git");
  fs.cpSync(join(RECIPES, fixture), repo.dir, { recursive: true });
  return { repo, ...JSON.parse(keys) };
}

function withNpm(heading, fixture) {
  const p = project(folderSite(), recipe(heading, fixture));
  // The cache goes by the registry, which the user's own settings may name.
  const npm = { cache: RECIPE_PACKAGES, offline: "true", audit: "false", userconfig: join(homedir(), ".npmrc") };
  for (const [name, value] of Object.entries(npm)) p.env[`npm_config_${name}`] = value;
  return p;
}

test("Vite", async () => {
  const p = withNpm("Vite", "vite");
  p.env.VITE_TITLE = "Bakery";
  await p.release({});
  const script = () => p.live()[/src="\/(assets\/.*\.js)"/.exec(p.live()["index.html"])[1]];
  expect(p.live()["index.html"]).toContain("<title>Bakery</title>");
  expect(script()).toContain("Fresh bread");
  expect(Object.keys(p.live()).filter((path) => !path.startsWith("assets/"))).toEqual(["index.html", "robots.txt"]);

  const next = await p.release({ "src/main.js": 'import "./style.css"; alert("Sold out");' });
  expect(script()).toContain("Sold out");
  expect([next.added.length, next.modified, next.lingering.length]).toEqual([1, ["index.html"], 1]);
});

test("Eleventy", async () => {
  const p = withNpm("Eleventy", "eleventy");
  await p.release({});
  expect(p.live()).toEqual({
    "index.html": "<h1>Fresh bread</h1>\n",
    "hours/index.html": "<p>Open <strong>daily</strong>.</p>\n",
  });
});

test("a WordPress theme with Sass", async () => {
  const p = withNpm("A WordPress theme", "wordpress-theme");
  await p.release({});
  expect(Object.keys(p.live())).toEqual(["index.php", "style.css"]);
  expect(p.live()["style.css"]).toBe("/*! Theme Name: Bakery */body a{color:#842}\n");
  expect(p.exists("node_modules")).toBe(false);
});

describe("Laravel", () => {
  const extension = ["tokenizer", "ctype", "mbstring", "iconv", "intl", "pdo", "pdo_sqlite"];
  // Without the include path, PHP finds the framework only in vendor/.
  const web = useWeb("apache-fpm", useServer("proftpd"), { ini: { extension, include_path: "." } });

  test("on a host with only FTP, it is migrated and served", async () => {
    const p = web.project(recipe("Laravel", "laravel"));
    p.edit({ "storage/app/site.sqlite": "" });
    await p.release({});
    expect(await p.get()).toBe("0 loaves");
    expect([p.exists("vendor/autoload.php"), p.exists("tests"), p.exists("public")]).toEqual([true, false, false]);

    const migration = (body) =>
      `<?php use Illuminate\\Support\\Facades\\DB;
      return new class extends Illuminate\\Database\\Migrations\\Migration { function up() { ${body} } };`;
    const bake = "database/migrations/0002_01_01_000000_bake.php";
    expect((await p.release({ [bake]: migration("DB::table('loaves')->insert(['id' => 1]);") })).added).toEqual([bake]);
    expect(await p.get()).toBe("1 loaves");

    const broken = { "database/migrations/0003_01_01_000000_burn.php": migration("DB::table('cakes')->count();") };
    expect((await p.exits(1, p.repo.commit(broken))).stderr).toContain("no such table: cakes");
  });
});
