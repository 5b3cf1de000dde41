import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { quickHg } from "./chg.js";
import { snapshot, tempDir, writeFiles } from "./disk.js";

/** Mercurial 7.1's Rust checkout panics on some of the odd names. */
const WITHOUT_RUST = ["null", "clean"].map((state) => `--config=rust.update-from-${state}=no`);

/** With further authorities to trust, Node parses all its certificates at each start, which doubles the time for it. */
const USERS_OWN = /^(HG|GIT_|XDG_|NODE_EXTRA_CA_CERTS$)/;

/** An environment in which hg, git and Node see nothing of the user's own configuration or caches. */
export function isolatedEnv(home = tempDir()) {
  const inherited = Object.entries(process.env).filter(([name]) => !USERS_OWN.test(name));
  return {
    ...Object.fromEntries(inherited),
    HOME: home,
    HGRCPATH: join(home, ".hgrc"),
    HGUSER: "test <test@example.com>",
    HGENCODING: "utf-8",
    GIT_CONFIG_NOSYSTEM: "1",
    GIT_AUTHOR_NAME: "test",
    GIT_AUTHOR_EMAIL: "test@example.com",
    GIT_COMMITTER_NAME: "test",
    GIT_COMMITTER_EMAIL: "test@example.com",
  };
}

function runTool(kind, args, env, options) {
  const [program, words, variables] = kind === "hg" ? quickHg(args, env) : [kind, args, env];
  return execFileSync(program, words, {
    ...options,
    env: { ...variables, HGPLAIN: "1" },
    stdio: "pipe",
    maxBuffer: Infinity,
  });
}

export function createRepository(kind, dir = tempDir()) {
  const repository = repositoryAt(kind, dir);
  runTool(kind, ["init", "--quiet", dir], repository.env);
  // git before 2.28 has no flag for it.
  if (kind === "git") repository.run("symbolic-ref", "HEAD", "refs/heads/main");
  return repository;
}

/** Drives a repository that exists already, such as a clone. `env` is the environment that its commands run in. */
export function repositoryAt(kind, dir, env = isolatedEnv()) {
  const execute = (args, input) => runTool(kind, args, env, { cwd: dir, input });
  const run = (...args) => execute(args).toString().trimEnd();
  const write = (changes) => writeFiles(dir, changes);

  function commit(changes, message = "change") {
    write(changes);
    if (kind === "git") {
      run("add", "--all", "--force");
      run("commit", "--quiet", "--allow-empty", "--message", message);
      return run("rev-parse", "HEAD");
    }
    // --debug prints the full hash, which saves a second process.
    const output = run("commit", "--addremove", "--debug", "--config=ui.allowemptycommit=1", "--message", message);
    return [...output.matchAll(/^committed changeset \d+:([0-9a-f]{40})$/gm)].at(-1)[1];
  }

  function archive(rev) {
    const folder = tempDir();
    if (kind === "git") execFileSync("tar", ["-x", "-C", folder], { input: execute(["archive", rev]) });
    else run("archive", "--hidden", "--config=ui.archivemeta=0", "--subrepos", "--no-decode", `--rev=${rev}`, folder);
    return snapshot(folder);
  }

  /** A clone in a new folder; the flags go to `hg clone` or `git clone`. */
  function clone(...flags) {
    const folder = tempDir();
    run("clone", ...flags, ...(kind === "git" ? [`file://${dir}`] : [...WITHOUT_RUST, dir]), folder);
    return repositoryAt(kind, folder);
  }

  return { dir, kind, env, run, write, commit, archive, clone };
}
