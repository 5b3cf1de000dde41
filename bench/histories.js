// The sites that are deployed. Each is kept in .cache: `tree-N` is revision N on disk, `hg` and `git` its repositories.
import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { PROJECT, WORDPRESS } from "../scripts/setup/locations.js";

export const CACHE = join(PROJECT, ".cache/bench");

const RELEASE = { modified: 200, added: 20, removed: 20, bytes: 6.8e6 };
const TINYMCE = ["7.5.1", "7.6.0"];
const AUTHOR = "test <test@example.com>";
const env = { PATH: process.env.PATH, HGRCPATH: "", HGPLAIN: "1", GIT_CONFIG_GLOBAL: "/dev/null" };

const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, env, encoding: "utf8", maxBuffer: 1 << 28 }).trim();
const digest = (text) => createHash("sha256").update(text).digest("hex");

function shuffled(paths, seed) {
  const keyed = paths.map((path) => `${digest(seed + path)}${path}`);
  return keyed.sort().map((entry) => entry.slice(64));
}

/** Revision 0 is WordPress, 1 a release and 2 a fix of three files. */
export function wordpress() {
  const files = run(WORDPRESS, "find", ".", "-type", "f", "-printf", "%P\\n").split("\n").sort();
  const read = (path) => fs.readFileSync(join(WORDPRESS, path));
  const edited = (path, note) => Buffer.concat([read(path), Buffer.from(`\n/* ${note} */\n`)]);
  const fixed = ["wp-login.php", "wp-includes/version.php", "wp-admin/css/login.css"];
  const code = files.filter((path) => /\.(php|js|css)$/.test(path) && !fixed.includes(path));

  function* release() {
    const { modified, added, removed, bytes } = RELEASE;
    const sizes = new Map(code.map((path) => [path, fs.statSync(join(WORDPRESS, path)).size]));
    let paths;
    for (let seed = 0; ; seed++) {
      paths = shuffled(code, seed);
      const total = paths.slice(0, modified + added).reduce((sum, path) => sum + sizes.get(path), 0);
      if (Math.abs(total - bytes) < 0.02 * bytes) break;
    }
    for (const path of paths.splice(0, modified)) yield [path, edited(path, "release")];
    for (const path of paths.splice(0, added)) yield [path.replace(/\.\w+$/, "-new$&"), edited(path, "new")];
    // Not every peer removes a folder that became empty.
    const hasCompany = (path) => files.filter((other) => dirname(other) === dirname(path)).length > removed;
    for (const path of paths.filter(hasCompany).slice(0, removed)) yield [path, null];
  }

  return history("wordpress", ["hg", "git"], () => [
    files.map((path) => [path, read(path)]),
    release(),
    fixed.map((path) => [path, edited(path, "fix")]),
  ]);
}

/** Two published versions, as npm delivers them. */
export function tinymce() {
  return history(`tinymce-${TINYMCE.join("-")}`, ["hg"], () => {
    const [old, next] = TINYMCE.map((version) => filesOfPackage(`tinymce@${version}`));
    const removed = [...old.keys()].filter((path) => !next.has(path)).map((path) => [path, null]);
    return [old, [...[...next].filter(([path, bytes]) => !old.get(path)?.equals(bytes)), ...removed]];
  });
}

function filesOfPackage(name) {
  const work = fs.mkdtempSync(join(tmpdir(), "hgdeploy-bench-"));
  try {
    execFileSync("npm", ["pack", "--loglevel=error", name], { cwd: work });
    run(work, "tar", "-xzf", fs.readdirSync(work)[0]);
    const folder = join(work, "package");
    const paths = run(folder, "find", ".", "-type", "f", "-printf", "%P\\n").split("\n");
    return new Map(paths.map((path) => [path, fs.readFileSync(join(folder, path))]));
  } finally {
    fs.rmSync(work, { recursive: true });
  }
}

/** Revision 0 has a file of 30 MB that does not compress, 1 inserts 100 bytes in its middle, and 2 deletes it. */
export function video() {
  return history("video", ["hg"], () => {
    const [start, insertion, end] = [15e6, 100, 15e6].map((size) => randomBytes(size));
    const pages = Array.from({ length: 10 }, (_, i) => [`page-${i}.html`, `page ${i}\n`]);
    return [
      [...pages, ["video.bin", Buffer.concat([start, end])]],
      [["video.bin", Buffer.concat([start, insertion, end])]],
      [["video.bin", null]],
    ];
  });
}

/** Revision 0 has `count` files of about 1 kB, 50 to a folder; 1 changes three of them. */
export function manyFiles(count) {
  const file = (i, note = "") => [
    `part-${Math.floor(i / 2500)}/folder-${Math.floor(i / 50)}/file-${i}.php`,
    `<?php\n${`echo "${digest(`${i}`)}";\n`.repeat(14)}${note}`,
  ];
  return history(`files-${count}`, ["hg"], () => [
    Array.from({ length: count }, (_, i) => file(i)),
    [0, count >> 1, count - 1].map((i) => file(i, "// fix\n")),
  ]);
}

/** Six releases of a page that needs 22 files. Each changes 21, moves one, and replaces one. Another page shares ten. */
export function phpSite() {
  const libraries = Array.from({ length: 20 }, (_, i) => `lib/part-${i}.php`);
  const release = (n) => {
    const [added, moved] = [`lib/only-in-${n}.php`, `moved-${n}/same.php`];
    const needs = [...libraries, added, moved].map((path) => `require __DIR__ . "/${path}";\n`);
    return [
      ["index.php", `<?php\n${needs.join("")}echo "r${n}";\n`],
      ...[...libraries, added].map((path) => [path, `<?php echo "r${n} "; // ${path}\n`]),
      ["other.php", `<?php\n${needs.slice(0, 10).join("")}`],
      [moved, "<?php function same() {}\n"],
      ...(n > 0 ? [`lib/only-in-${n - 1}.php`, `moved-${n - 1}/same.php`] : []).map((path) => [path, null]),
    ];
  };
  return history("php-site", ["hg"], () => [0, 1, 2, 3, 4, 5].map(release));
}

/** Revision 0 is one small file; 1 adds one that does not compress. It is in git, as Mercurial stops short of 2 GiB. */
export function largeFile(megabytes) {
  function* noise() {
    for (let i = 0; i < megabytes; i++) yield randomBytes(1e6);
  }
  return history(`large-${megabytes}`, ["git"], () => [[["index.html", "hello\n"]], [["video.bin", noise()]]]);
}

/** The same site as the output of a build, so that history has none of its files. */
export function asBuilt({ dir, revisions }) {
  const sources = history(`built-${basename(dir)}`, ["hg"], () => revisions.map((_, n) => [["tree", `tree-${n}`]]));
  return {
    ...sources,
    revisions: revisions.map((revision, n) => ({ ...revision, hg: sources.revisions[n].hg })),
    settings: { build: { run: 'cp -r "$TREES/$(cat tree)" dist', env: { TREES: dir } }, root: "dist" },
  };
}

function history(name, kinds, changeSets) {
  const dir = join(CACHE, name);
  const index = join(dir, "revisions.json");
  if (!fs.existsSync(index)) {
    console.error(`Making the history of ${name}`);
    fs.rmSync(dir, { recursive: true, force: true });
    fs.mkdirSync(dir, { recursive: true });
    for (const kind of kinds) run(dir, kind, "init", "-q", kind);
    fs.writeFileSync(index, JSON.stringify(changeSets().map((changes, n) => commit(dir, kinds, n, changes))));
  }
  const revisions = JSON.parse(fs.readFileSync(index, "utf8"));
  return { dir, kind: kinds[0], revisions: revisions.map((each, n) => ({ ...each, tree: join(dir, `tree-${n}`) })) };
}

/** Unchanged files keep their times from tree to tree, as in a working copy: the mirroring peers go by them. */
function commit(dir, kinds, n, changes) {
  const tree = join(dir, `tree-${n}`);
  if (n > 0) run(dir, "cp", "-al", `tree-${n - 1}`, tree);
  const time = Math.floor(Date.now() / 1000) - (10 - n) * 86_400;
  const changed = [];
  for (const [path, content] of changes) {
    changed.push(path);
    const file = join(tree, path);
    fs.rmSync(file, { force: true });
    if (content === null) continue;
    fs.mkdirSync(dirname(file), { recursive: true });
    for (const chunk of content.next ? content : [content]) fs.appendFileSync(file, chunk);
    fs.utimesSync(file, time, time);
  }

  const revision = { changed: n > 0 ? changed : [] };
  for (const kind of kinds) {
    const repository = join(dir, kind);
    for (const entry of fs.readdirSync(repository)) {
      if (entry !== `.${kind}`) fs.rmSync(join(repository, entry), { recursive: true });
    }
    run(dir, "cp", "-al", `${tree}/.`, repository);
    revision[kind] = (kind === "hg" ? commitToHg : commitToGit)(repository, `Revision ${n}`);
  }
  return revision;
}

function commitToHg(repository, message) {
  run(repository, "hg", "commit", "-qA", "-u", AUTHOR, "-m", message);
  return run(repository, "hg", "log", "-r", ".", "-T", "{node}");
}

function commitToGit(repository, message) {
  run(repository, "git", "-c", "core.compression=1", "add", "-Af");
  run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", message);
  return run(repository, "git", "rev-parse", "HEAD");
}
