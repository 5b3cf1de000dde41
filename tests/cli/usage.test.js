import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { MANIFEST_FORMAT } from "../../src/state/manifest.ts";
import { BIN, hgdeploy, project, useServer } from "../support/cli.js";
import { tempDir, writeFiles } from "../support/disk.js";
import { createRepository } from "../support/repository.js";

const server = useServer("vsftpd");
const repo = createRepository("hg");
const run = (...args) => hgdeploy(args, { cwd: repo.dir, env: repo.env });

beforeAll(() => {
  repo.commit({ "edit.txt": "1", "gone.txt": "g", "back.txt": "b", "old name.txt": "moved" });
  repo.commit({ "back.txt": "other" });
  repo.run("rename", "old name.txt", "./-new*.txt");
  repo.commit({ "edit.txt": "2", "gone.txt": null, "back.txt": "b", "`x`\x1b.txt": "t" });
});

describe("changes", () => {
  test.each([
    [[], "M edit.txt\nA -new*.txt\nA `x`\\x1b.txt\nR gone.txt\nR old name.txt\n"],
    [["-mr", "--no-status"], "edit.txt\ngone.txt\nold name.txt\n"],
    [["-a", "-0", "--no-status"], "-new*.txt\0`x`\x1b.txt\0"],
    [["-aC", "-X", "`*"], "A -new*.txt\n  old name.txt\n"],
    [["-I", "e*.txt"], "M edit.txt\n"],
    [["-a", "-T", "{status}|{path}|{source}\\n"], "A|-new*.txt|old name.txt\nA|`x`\\x1b.txt|\n"],
    [["-a", "-T", "{path}\\0"], "-new*.txt\0`x`\x1b.txt\0"],
  ])("with %j prints the net change", async (flags, expected) => {
    expect(await run("changes", ...flags, "0:2")).toMatchObject({ code: 0, stdout: expected, stderr: "" });
  });

  test.each([
    String.raw`{status}\t{ path|upper }\x21 \{\\\n`,
    String.raw`{path}{if(source, " (from {source|basename})", '.')}\n`,
    String.raw`{ifeq(status, "R", "rm", "put")} {pad(path, 14)}|{path|urlescape} {json(path|dirname)}\n`,
  ])("prints %s as hg does, for git too", async (template) => {
    const git = createRepository("git");
    const from = git.commit({ "edit.txt": "1", "gone.txt": "g", "old name.txt": "moved" });
    const to = git.commit({ "edit.txt": "2", "gone.txt": null, "old name.txt": null, "-new*.txt": "moved" });
    const expected = repo.run("status", "--rev=0", "--rev=2", "-C", "-X`*", "-Xback.txt", "-T", template).trim();
    expect((await run("changes", "0:2", "-X", "`*", "-T", template)).stdout.trim()).toBe(expected);
    const options = { cwd: git.dir, env: git.env };
    expect((await hgdeploy(["changes", `${from}:${to}`, "-T", template], options)).stdout.trim()).toBe(expected);
  });

  test.each([
    ["{pth}", 'no keyword "pth"'],
    ["{path", '"}" is missing at its end'],
    ["{path|constructor}", 'no function or filter "constructor"'],
    ["{if(path)}", "does not take 1 argument"],
    ["{if(path, 'a)}", "a closing '"],
    ["{}", "keyword is missing at character 2"],
    ["compact", "names no keyword"],
  ])("the template %s is refused, even with nothing to print", async (template, words) => {
    expect(await run("changes", "0:0", "-T", template)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(words),
    });
  });

  test("gives full hashes in JSON, also backwards", async () => {
    const [from, to] = ["2", "0"].map((rev) => repo.run("log", `--rev=${rev}`, "--template={node}"));
    expect((await run("changes", "tip..0", "--json")).json).toMatchObject([
      { from, to, added: ["gone.txt", "old name.txt"], modified: ["edit.txt"] },
    ]);
  });
});

test("the help fits a screen, leads with everyday commands, and names all", async () => {
  const { code, stdout } = await run();
  expect(code).toBe(0);
  const lines = stdout.trimEnd().split("\n");
  expect(lines.length).toBeLessThan(24);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
  expect(stdout).toMatch(/hgdeploy rollback[^]*More commands:[^]*on-push/);

  const commands = (await run("help", "--all")).stdout.match(/(?<=^ {2}hgdeploy )[a-z-]+/gm);
  expect(commands).toEqual(expect.arrayContaining(["deploy", "changes", "rollback", "sync"]));
  for (const command of commands.filter((name) => name !== "completion")) {
    expect(stdout).toContain(command);
    expect((await run(command, "--help")).stdout).toMatch(/Examples:\n {2}hgdeploy /);
  }
});

test("--version names the newest format", async () => {
  const { version } = JSON.parse(fs.readFileSync(join(BIN, "../../../package.json"), "utf8"));
  expect((await run("--version")).stdout).toMatch(
    `${version} (reads formats up to version ${MANIFEST_FORMAT.version})`,
  );
});

test("help COMMAND works as in hg and git", async () => {
  expect(await run("help", "status")).toEqual(await run("status", "--help"));
});

test("bash completes commands, flags and targets", async () => {
  const dir = tempDir();
  fs.symlinkSync(BIN, join(dir, "hgdeploy"));
  const complete = (words) => {
    const script = `eval "$(hgdeploy completion)"; COMP_WORDS=(${words}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
      $(complete -p hgdeploy | sed 's/.*-F \\([^ ]*\\).*/\\1/'); echo "\${COMPREPLY[@]}"`;
    const env = { ...repo.env, SHELL: "/bin/bash", PATH: `${dir}:${process.env.PATH}` };
    return execFileSync("bash", ["-c", script], { cwd: dir, env, encoding: "utf8" }).trim();
  };
  expect(complete("hgdeploy roll")).toBe("rollback");
  expect(complete("hgdeploy verify --repa")).toBe("--repair");
  expect(complete('hgdeploy -t ""')).toBe("");

  const naming = (...names) =>
    JSON.stringify({ targets: Object.fromEntries(names.map((name) => [name, { url: "${X}" }])) });
  writeFiles(dir, { "deploy.config.json": naming("live", "test", "$(date)"), "other.json": naming("lab") });
  expect(complete('hgdeploy deploy -nt ""')).toBe("live test");
  expect(complete("hgdeploy -c other.json status --target = l")).toBe("lab");
  expect(complete("hgdeploy tip --format m")).toBe("markdown");
});

test.each([
  [["nosuchrev"], 2, /nosuchrev/],
  [["stauts"], 2, /Did you mean .*status/],
  [["all()"], 2, /several|more than one|ambiguous|3 revisions/],
  [["0:1:2"], 2, /separator/],
  [["--", "--config=x"], 2, /--config=x/],
  [["tip", "--dryrun"], 2, /Did you mean --dry-run/],
  [["tip", "--dry-run=yes"], 2, /takes no value/],
  [["tip", "-qn=1"], 2, /takes no value/],
  [["tip", "extra"], 2, /too many/],
  [["tip", "--connections", "many"], 2, /whole number/],
  [["tip", "-R", "/nonexistent"], 2, /no Mercurial or git repository/],
  [["--force"], 2, /hgdeploy deploy/],
  [["rollback", "tip"], 2, /no deploy id/],
  [["rollback"], 1, /nothing to roll back/],
  [["verify"], 1, /adopt/],
])("%j is explained, and leaves the host alone", async (args, code, words) => {
  const site = server.newSite();
  const env = { ...repo.env, HGDEPLOY_PASSWORD: site.config.password };
  const result = await hgdeploy(["--url", site.url, "--json", ...args], { cwd: repo.dir, env });
  expect(result.code, result.output).toBe(code);
  expect(result.stderr).toMatch(words);
  expect(result.stderr).not.toMatch(/not foreseen|^\s+at /m);
  expect(result.json).toMatchObject([{ ok: false, error: { exitCode: code } }]);
  expect(fs.readdirSync(site.dir)).toEqual([]);
});

test("a wrong password, a missing hg and a name that FTP can't carry are explained", async () => {
  const p = project(server.newSite(), { repo, password: "wrong-s3cret" });
  const { output } = await p.exits(1, "0", "-v");
  expect(output).toMatch(/530/);
  expect(output).not.toContain("wrong-s3cret");
  p.configure({});
  p.env.PATH = tempDir();
  expect((await p.exits(2, "0")).stderr).toMatch(/Mercurial/);

  const git = project(p.site, { kind: "git" });
  git.repo.commit({ "two\nlines": "x", "fine.txt": "f" });
  expect((await git.exits(2, "HEAD")).stderr).toContain("two\\x0alines");
  expect(fs.readdirSync(p.site.dir)).toEqual([]);
});

test("plain FTP gets one warning, and -v shows the protocol without the password", async () => {
  const p = project(server.newSite(), { repo });
  const { stdout, stderr } = await p.ok("0", "-v");
  expect(stderr.match(/warning: plain FTP/g)).toHaveLength(1);
  expect(stderr).toContain("STOR ");
  expect(stdout + stderr).not.toContain(p.site.config.password);
  expect(stdout).toMatch(
    /^live: deployed [0-9a-f]{12}: 0 modified, 4 added, 0 removed; sent 4 files \(8 B\) in .* s$/m,
  );
  expect((await p.ok("1", "-q")).output).toBe("");
});

test("--format markdown keeps names as text, for a plan and for a refusal", async () => {
  const p = project(server.newSite(), { kind: "git" });
  p.repo.commit({ "`x` <b>@all</b>.txt": "t" });
  expect((await p.ok("HEAD", "-n", "--format", "markdown")).stdout).toContain(
    "- **A** `` `x` <b>@all</b>.txt `` (1 B)",
  );
  p.edit({ "`x` <b>@all</b>.txt": "theirs" });
  expect((await p.exits(3, "HEAD", "--format", "markdown")).stdout).toMatch(/\*\*Refused\*\*\n\n```text\n/);
});

test("a terminal gets a progress bar, and colours unless NO_COLOR is set", async () => {
  const p = project(server.newSite(), { kind: "git", connections: 1 });
  p.repo.commit(Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [`f${i}`, `${i}`])));
  const inTerminal = (args, extra) => {
    const { CI: _, NO_COLOR: __, ...env } = { ...p.env, TERM: "xterm" };
    const command = `${process.execPath} ${BIN} ${args} -c ${p.configFile}`;
    return execFileSync("script", ["-qec", command, "/dev/null"], {
      cwd: p.repo.dir,
      env: { ...env, ...extra },
      encoding: "utf8",
    });
  };
  const shown = inTerminal("HEAD");
  expect(shown).toMatch(/uploading \[[#-]{12}\] \d+\/1500 files, .*B\/s, .* left/);
  expect(shown).toContain("switching to the new files");
  expect(shown).toContain("\x1b[1mlive");
  expect(inTerminal("status", { NO_COLOR: "1" })).not.toContain("\x1b");
});
