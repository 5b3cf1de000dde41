// Repositories of the kinds that old sites and CI have. Each set-up gives `repository` and the ids that matter.
import { appendFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { tempDir } from "./disk.js";
import { createRepository, repositoryAt } from "./repository.js";

export const LARGE = { first: "large one\n".repeat(500), second: "large two\n".repeat(500) };

/** Adds lines to a Mercurial repository's own hgrc. */
export function configure(repository, text) {
  appendFileSync(join(repository.dir, ".hg", "hgrc"), `\n${text}\n`);
}

/**
 * `deployed` adds gone.txt to `base`. `rewrite()` replaces it by a revision that adds kept.txt instead, and gives
 * the new id. `how` is "markers" (core hg), "evolve", "strip" or "git".
 */
export function rewrittenHistory(how) {
  const repository = createRepository(how === "git" ? "git" : "hg");
  if (how === "markers") configure(repository, "[experimental]\nevolution = all");
  if (how === "evolve") configure(repository, "[extensions]\nevolve =\nrebase =");
  const base = repository.commit({ "index.html": "home" });
  const deployed = repository.commit({ "gone.txt": "gone" });
  function rewrite() {
    repository.write({ "gone.txt": null, "kept.txt": "kept" });
    if (how === "git") {
      repository.run("add", "--all");
      repository.run("commit", "--amend", "--message=amended");
      return repository.run("rev-parse", "HEAD");
    }
    // Without markers, amending strips the old changeset.
    repository.run(...(how === "evolve" ? ["amend"] : ["commit", "--amend"]), "--addremove", "--message=amended");
    return repository.run("log", "--rev=.", "--template={node}");
  }
  return { repository, base, deployed, rewrite };
}

/** `steps` has { id, files } for each revision: subrepositories are added (one nested), changed, moved and removed. */
export function withSubrepositories(kind) {
  const lib = { "lib/lib.php": "lib 1", "lib/deep/deep.txt": "deep" };
  const theme = { "theme/style.css": "theme" };
  const home = { "index.html": "home" };
  const expected = [
    home,
    { ...home, ...lib, ...theme },
    { ...home, ...lib, ...theme, "lib/lib.php": "lib 2" },
    { ...home, ...lib, "lib/lib.php": "lib 2", "skin/style.css": "theme" },
    { ...home, "skin/style.css": "theme" },
  ];
  const repository = createRepository(kind);
  const ids = [repository.commit(home), ...(kind === "hg" ? hgSteps(repository) : gitSteps(repository))];
  return { repository, steps: ids.map((id, i) => ({ id, files: expected[i] })) };
}

/** Leaves out the files that describe subrepositories, which `steps` does not list. */
export function siteFiles(files) {
  return Object.fromEntries(Object.entries(files).filter(([path]) => !/(^|\/)\.(hg|git)\w+$/.test(path)));
}

function hgSteps(repository) {
  configure(repository, "[subrepos]\ngit:allowed = true");
  const lib = createRepository("hg", join(repository.dir, "lib"));
  createRepository("hg", join(lib.dir, "deep")).commit({ "deep.txt": "deep" });
  lib.commit({ "lib.php": "lib 1", ".hgsub": "deep = deep\n" });
  createRepository("git", join(repository.dir, "theme")).commit({ "style.css": "theme" });
  // Keeps `addremove` out of the folders, which stay on disk when a subrepository is removed.
  repository.write({ ".hgignore": "^(lib|theme|skin)\n" });
  const added = repository.commit({ ".hgsub": "lib = lib\ntheme = [git]theme\n" });
  lib.commit({ "lib.php": "lib 2" });
  const changed = repository.commit({});
  renameSync(join(repository.dir, "theme"), join(repository.dir, "skin"));
  const moved = repository.commit({ ".hgsub": "lib = lib\nskin = [git]skin\n" });

  return [added, changed, moved, repository.commit({ ".hgsub": "skin = [git]skin\n" })];
}

function gitSteps(repository) {
  const submodule = (parent, ...args) => parent.run("-c", "protocol.file.allow=always", "submodule", ...args);
  const [deep, lib, theme] = [0, 1, 2].map(() => createRepository("git"));
  deep.commit({ "deep.txt": "deep" });
  submodule(lib, "add", deep.dir, "deep");
  lib.commit({ "lib.php": "lib 1" });
  theme.commit({ "style.css": "theme" });
  submodule(repository, "add", lib.dir, "lib");
  submodule(repository, "add", theme.dir, "theme");
  submodule(repository, "update", "--init", "--recursive");
  const added = repository.commit({});
  const checkedOut = repositoryAt("git", join(repository.dir, "lib"));
  checkedOut.commit({ "lib.php": "lib 2" });
  checkedOut.run("push", "origin", "HEAD:refs/heads/next");
  const changed = repository.commit({});
  repository.run("mv", "theme", "skin");
  const moved = repository.commit({});
  repository.run("rm", "--force", "lib");
  return [added, changed, moved, repository.commit({})];
}

/**
 * video.bin holds LARGE.first in `first` and LARGE.second in `second`. `repository` is a clone without any large
 * content, which it can fetch from `origin`; `store` is where that lies. `how` is "largefiles", "lfs" or "git-lfs".
 */
export function withLargeFiles(how) {
  const origin = createRepository(how === "git-lfs" ? "git" : "hg");
  const stores = { largefiles: join(origin.dir, ".hg/largefiles"), "git-lfs": join(origin.dir, ".git/lfs") };
  const store = stores[how] ?? tempDir();
  const settings = {
    largefiles: "[extensions]\nlargefiles =",
    lfs: `[extensions]\nlfs =\n[lfs]\ntrack = **.bin\nurl = file://${store}`,
  }[how];
  if (settings) configure(origin, settings);
  else origin.run("lfs", "install", "--local");

  const attributes = settings ? {} : { ".gitattributes": "*.bin filter=lfs -text\n" };
  origin.write({ "video.bin": LARGE.first });
  if (how === "largefiles") origin.run("add", "--large", "video.bin");
  const first = origin.commit({ ...attributes, "index.html": "home", empty: "" });
  const second = origin.commit({ "video.bin": LARGE.second });
  if (how === "lfs") origin.run("debuglfsupload", "--rev=all()");

  const repository = settings ? origin.clone("--noupdate", "--pull", `--config=extensions.${how}=`) : origin.clone();
  if (settings) configure(repository, settings);
  return { repository, origin, store, first, second };
}

/** `repository` sees site/ but for site/private/; `origin` has docs/ too. */
export function narrowClone() {
  const origin = createRepository("hg");
  configure(origin, "[extensions]\nnarrow =");
  const id = origin.commit({ "site/index.html": "home", "site/private/key": "key", "docs/a.txt": "docs" });
  const repository = origin.clone(
    "--config=extensions.narrow=",
    "--narrow",
    "--include=site",
    "--exclude=site/private",
  );
  configure(repository, "[extensions]\nnarrow =");
  return { repository, origin, id };
}

/** A second working copy of a repository: an hg share or a git worktree. */
export function secondWorkingCopy(repository) {
  const dir = join(tempDir(), "second");
  if (repository.kind === "git") repository.run("worktree", "add", "--detach", dir);
  else repository.run("--config=extensions.share=", "share", "--bookmarks", repository.dir, dir);
  return repositoryAt(repository.kind, dir);
}

/** What CI makes of a git repository: one commit deep, a detached HEAD, and no local branch. */
export function ciCheckout(origin) {
  const repository = origin.clone("--depth=1");
  repository.run("checkout", "--detach");
  repository.run("branch", "--delete", "main");
  return repository;
}
