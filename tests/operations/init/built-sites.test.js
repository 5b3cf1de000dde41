import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chooseBuild } from "../../../src/operations/init/built-site.ts";
import { hgdeploy } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";

const npm = (name, build, more) => ({
  "package.json": JSON.stringify({ devDependencies: { [name]: "1", ...more }, scripts: { build } }),
  "package-lock.json": "{}",
});
const VITE = { ...npm("vite", "vite build"), "index.html": "", "public/logo.svg": "", "src/main.js": "" };
const vite = (settings) => ({ ...VITE, "vite.config.ts": `export default defineConfig({\n  ${settings}\n});` });
const ELEVENTY = npm("@11ty/eleventy", "eleventy");
const below = (folder, files) => Object.fromEntries(Object.entries(files).map(([k, v]) => [`${folder}/${k}`, v]));
const NPM = "npm ci && npm run build";
const COMPOSER = "composer install --no-dev --optimize-autoloader --no-interaction";

function choose(files, given = {}) {
  const tree = {
    entries: new Map(Object.keys(files).map((path) => [path, { id: path, kind: "file" }])),
    read: (paths, sink) => Promise.all(paths.map((path) => sink(path, [Buffer.from(files[path])]))),
  };
  return chooseBuild({ say() {} }, tree, given);
}

test.each([
  ["Vite", VITE, NPM, "dist"],
  ["Vite, with outDir", vite(`build: { outDir: './www/' },`), NPM, "www"],
  ["Vite, with outDir in a comment", vite(`// outDir: "old",`), NPM, "dist"],
  ["Vite, with its own root", vite(`root: "src", build: { outDir: "../out" }`), NPM, "out"],
  ["Vite, with a flag", { ...VITE, ...npm("vite", "tsc && vite build --outDir web") }, NPM, "web"],
  ["Vite, with a mark", { ...VITE, "package.json": `\ufeff${VITE["package.json"]}` }, NPM, "dist"],
  ["Vite, in a folder", below("web", VITE), `cd ./web && ${NPM}`, "web/dist"],
  ["Eleventy on Vite", npm("@11ty/eleventy", "eleventy", { vite: "1" }), NPM, "_site"],
  [
    "Eleventy, with dir",
    { ...ELEVENTY, ".eleventy.js": `module.exports = () => ({ dir: { output: "out" } });` },
    NPM,
    "out",
  ],
  ["Eleventy, with a flag", npm("@11ty/eleventy", "eleventy --output=public"), NPM, "public"],
  ["Eleventy, with no script", npm("@11ty/eleventy"), "npm ci && npx eleventy", "_site"],
  [
    "Astro, with pnpm",
    { "package.json": npm("astro", "astro build")["package.json"], "pnpm-lock.yaml": "" },
    "pnpm install --frozen-lockfile && pnpm run build",
    "dist",
  ],
  [
    "Next.js, exported",
    { ...npm("next", "next build"), "next.config.mjs": `export default { output: "export" };` },
    NPM,
    "out",
  ],
  ["Hugo", { "hugo.toml": "" }, "hugo", "public"],
  ["Hugo, with a folder of settings", { "config/_default/hugo.toml": `publishDir = "out"` }, "hugo", "out"],
  ["Hugo, with that below", { "web/config/_default/hugo.toml": "" }, "cd ./web && hugo", "web/public"],
  ["Pelican", { "pelicanconf.py": "OUTPUT_PATH = 'www'" }, "pelican", "www"],
  ["Sphinx", { "conf.py": "project = 'x'" }, expect.stringMatching(/^sphinx-build/), "_build/html"],
  ["Quarto", { "_quarto.yml": "project:\n  type: website\n" }, "quarto render", "_site"],
  ["mdBook", { "book.toml": "" }, "mdbook build", "book"],
  [
    "Jigsaw",
    { "composer.json": `{"require":{"tightenco/jigsaw":"1"}}` },
    expect.stringContaining("jigsaw"),
    "build_production",
  ],
  [
    "Hugo, with styles",
    { "config.toml": `baseURL = "/"\npublishDir = "docs"`, ...npm("sass", "sass a b") },
    `${NPM} && hugo`,
    "docs",
  ],
  [
    "Jekyll",
    { "_config.yml": "destination: out\n", Gemfile: "", "index.html": "" },
    "bundle install && bundle exec jekyll build",
    "out",
  ],
  ["Composer", { "composer.json": "{}", "index.php": "", "mkdocs.yml": "" }, COMPOSER, ""],
  ["Laravel", { "composer.json": "{}", artisan: "", ...npm("vite", "vite build") }, `${COMPOSER} && ${NPM}`, ""],
  ["Symfony", { "composer.json": "{}", "bin/console": "" }, { run: COMPOSER, env: { APP_ENV: "prod" } }, ""],
])("%s gets its build and root", async (_, files, build, root) => {
  expect(await choose(files)).toMatchObject({ build, root });
});

test("a theme is uploaded without what only its build needs", async () => {
  const { exclude } = await choose({ "functions.php": "", "scss/main.scss": "", ...npm("sass", "sass scss:.") });
  expect(exclude).toEqual(["/node_modules", "/package.json", "/package-lock.json", "*.scss"]);
});

test.each([
  ["plain pages", { "index.html": "", "package.json": "{}" }],
  ["plain pages beside a tool", { "index.html": "", ...below("tools/editor", VITE) }],
  ["a committed vendor folder", { "composer.json": "{}", "vendor/autoload.php": "" }],
  ["--no-build", VITE, { build: false }],
])("%s needs no build", async (_, files, given) => {
  expect(await choose(files, given)).toBeUndefined();
});

test.each([
  ["an unknown tool", { ...npm("webpack", "webpack"), "index.html": "" }],
  ["a computed folder", vite(`build: { outDir: resolve(__dirname, "x") }`)],
  ["a variable", vite(`build: {\n outDir: folder\n }`)],
  ["a shorthand", vite(`build: { outDir },`)],
  ["a folder outside", vite(`build: { outDir: "../www" }`)],
  ["a server for Node", npm("next", "next build")],
  ["two sites", { ...below("a", VITE), ...below("b", VITE) }],
  ["a command alone", { "index.md": "" }, { build: "make" }],
  ["the project as root", VITE, { root: "." }],
  ["its sources as root", VITE, { root: "src" }],
  ["a folder's project as root", below("web", VITE), { root: "web" }],
])("with %s, init stops and names root", async (_, files, given) => {
  await expect(choose(files, given)).rejects.toMatchObject({
    message: expect.stringContaining(`"root"`),
    hint: expect.stringMatching(/--root/),
  });
});

test("without a terminal, the hints of a stop lead to a configuration", async () => {
  const [repo, site] = [createRepository("git"), tempDir()];
  const file = join(repo.dir, "deploy.config.json");
  const init = (...args) => hgdeploy(["init", "--force", ...args], { cwd: repo.dir, env: repo.env });
  const written = () => JSON.parse(fs.readFileSync(file, "utf8")).targets.production;
  repo.commit({ ...npm("webpack", "webpack"), "index.html": "" });
  expect((await init("--url", `file:${site}`)).code).toBe(2);
  expect(fs.existsSync(file)).toBe(false);
  await init("--url", `file:${site}`, "--root", "dist");
  expect(written()).toMatchObject({ build: NPM, root: "dist" });
  await init("--url", `file:${site}`, "--no-build");
  expect(written()).not.toHaveProperty("build");

  repo.commit({ "composer.json": "{}", artisan: "", "public/index.php": "" });
  fs.mkdirSync(join(site, "public_html"));
  const { code, stderr } = await init("--url", `file:${site}/public_html`);
  expect(code).toBe(2);
  await init("--url", /--url (\S+)/.exec(stderr)[1]);
  expect(written()).toMatchObject({ build: `${COMPOSER} && ${NPM}`, map: { public: "public_html" } });
});

test.each(["Makefile", "gulpfile.babel.js"])(
  "init says that it takes a project with a %s as committed",
  async (file) => {
    const repo = createRepository("git");
    repo.commit({ [file]: "", "index.html": "" });
    const init = (...args) =>
      hgdeploy(["init", "-n", "--url", `file:${tempDir()}`, ...args], { cwd: repo.dir, env: repo.env });
    const { code, stderr } = await init();
    expect([code, stderr]).toEqual([0, expect.stringContaining(`If ${file} builds the site`)]);
    expect((await init("--no-build")).stderr).not.toContain("builds the site");
  },
);
