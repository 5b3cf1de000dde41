import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { tempDir } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { expectExactAndTidy, manyFiles, ownPhp, useHosting } from "./hosting.js";

describe.each(
  sample(/^(vsftpd-tls|openssh ssh)/, [
    ["proftpd", "php", {}],
    ["vsftpd-tls", "php", {}],
    ["pure-ftpd", "php", {}],
    ["openssh", "ssh", {}],
    ["openssh", "php", { extraConfig: "ForceCommand internal-sftp" }],
  ]),
)("on %s, by %s", (name, way, options) => {
  const hosting = useHosting(name, options);

  test("a bundled release is exact, keeps modes, records times, and leaves nothing", async () => {
    const p = hosting.project({ stateDir: ".hgdeploy" });
    const first = p.repo.commit({
      ...manyFiles("one"),
      "empty.txt": "",
      "-odd $(name)' é.txt": "odd",
      "block.bin": randomBytes(512),
      "a.bin": randomBytes(2_200_000),
      "run.sh": { content: "#!/bin/sh\n", executable: true },
    });
    const began = Date.now();
    const { output } = await p.ok(first, "-v");
    expect(output).toContain(`bundle: 29 files unpacked by ${way}`);
    expect(output).not.toMatch(/falls back|(?:STOR|CHMOD) .*\/[0-9a-f]{32}$/m);
    expectExactAndTidy(p);
    expect([p.mode("run.sh"), p.mode("empty.txt")]).toEqual([0o755, 0o644]);
    const { uid, mtimeMs } = fs.statSync(join(p.site.dir, "empty.txt"));
    expect(uid).toBe(fs.statSync(p.site.dir).uid);
    expect(mtimeMs).toBeGreaterThan(began);
    expect(mtimeMs - Date.now()).toBeLessThan(60_000);

    fs.chmodSync(join(p.site.dir, "d0/f0.txt"), 0o600);
    expect(await p.release(manyFiles("two"))).toMatchObject({ uploaded: { files: 24 }, backup: true });
    expectExactAndTidy(p);
    expect(p.mode("d0/f0.txt")).toBe(0o600);

    // Size and time are trusted, which only an edit that keeps both can show.
    const hidden = join(p.site.dir, "d1/f1.txt");
    const { mtime } = fs.statSync(hidden);
    p.edit({ "d1/f1.txt": "TWO 1\n", "d2/f2.txt": "TWO 2\n" });
    fs.utimesSync(hidden, mtime, mtime);
    expect((await p.exits(1, "verify", "--json")).json[0].changed).toEqual(["d2/f2.txt"]);
  });
});

describe.each(
  sample(/^one/, [
    ["several commands", "MaxSessions 10"],
    ["one command", "MaxSessions 2"],
  ]),
)("where SSH allows %s at a time", (_, extraConfig) => {
  const hosting = useHosting("openssh", { extraConfig });

  test("a large archive is unpacked in shares", async () => {
    const p = hosting.project({ siteUrl: undefined });
    const large = ["a", "m", "z"].map((name) => [`${name}.bin`, Buffer.alloc(5e6, name)]);
    const { output } = await p.ok(p.repo.commit({ ...manyFiles("one"), ...Object.fromEntries(large) }), "-v");
    expect(output).toContain("27 files unpacked by ssh");
    expectExactAndTidy(p);
  });

  test("a shell that was started ahead and not needed makes way for a hook", async () => {
    const p = hosting.project({ siteUrl: undefined, hooks: { after: [{ remote: "echo $((6 * 7))" }] } });
    expect((await p.ok(p.repo.commit({ "a.txt": "a" }))).output).toContain("42");
  });
});

describe("one unpacked file speaks for its like", () => {
  const hosting = useHosting("openssh", { extraConfig: "ForceCommand internal-sftp" });
  const files = { ...manyFiles("one"), "run.sh": { content: "#!/bin/sh\n", executable: true } };
  /** Before any is given a later time, as on a slow machine. */
  const lookedUp = (output) =>
    new Set(output.split(/setstat\S* \S*stage-\S*\/[0-9a-f]{32}/i)[0].match(/(?<=LSTAT \S*stage-\S*\/)[0-9a-f]{32}$/gm))
      .size;

  test("if it has got its time", async () => {
    const p = hosting.project();
    expect(lookedUp((await p.ok(p.repo.commit(files), "-v")).output)).toBe(2);
    expect((await p.ok("verify", "-v")).output).not.toMatch(/OPEN \S*\.txt/);
  });

  test("and not where PHP may set neither time nor mode", async () => {
    const p = hosting.project();
    await ownPhp(p, { args: ["-d", "disable_functions=touch,chmod"] });
    expect(lookedUp((await p.ok(p.repo.commit(files), "-v")).output)).toBe(25);
    expect([p.mode("run.sh"), p.mode("d0/f0.txt")]).toEqual([0o755, 0o644]);
    expect((await p.ok("verify", "-v")).output).not.toMatch(/OPEN \S*\.txt/);
  });
});

describe("a list of renames that is larger than PHP's memory", () => {
  const hosting = useHosting("openssh");

  test("is worked through in one call", async () => {
    const p = hosting.project();
    await ownPhp(p, { args: ["-d", "memory_limit=2M"] });
    const { output } = await p.ok(p.repo.commit({ ...manyFiles("one", 2500), "index.php": "<?php" }), "-v");
    expect(output.includes("bundle: switched by php")).toBe(true);
    expectExactAndTidy(p);
  });
});

describe("a job that the account's shell starts, and that keeps its output open", () => {
  const bin = tempDir();
  fs.chmodSync(bin, 0o755);
  const hosting = useHosting("openssh", { extraConfig: `SetEnv PATH=${bin}:/usr/bin:/bin` });
  const install = (name, script) => fs.writeFileSync(join(bin, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });

  test("holds up neither a script that works nor one that fails", async () => {
    const pipe = join(bin, "pipe");
    execFileSync("mkfifo", ["-m", "666", pipe]);
    const held = fs.openSync(pipe, "r+");
    onTestFinished(() => fs.closeSync(held));
    install("sh", `cat ${pipe} & exec /bin/sh "$@"`);

    const p = hosting.project({ siteUrl: undefined });
    expect((await p.ok(p.repo.commit(manyFiles("one")), "-v")).output).toContain("24 files unpacked by ssh");
    expectExactAndTidy(p);
    install("tar", "exit 1");
    expect((await p.ok(p.repo.commit(manyFiles("two")))).output).toMatch(/falls back .*tar failed/);
    expectExactAndTidy(p);
  });
});
