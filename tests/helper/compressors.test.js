// Over SSH a large archive goes through zstd where both ends have one that works, and else through gzip.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { deploy } from "../../src/index.ts";
import { project, until, useServer } from "../support/cli.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { tempDir } from "../support/disk.js";
import { expectFiles } from "../engine/backup/sites.js";
import { manyFiles, optionsOf } from "./hosting.js";

const HOST_TOOLS = ["sh", "gzip", "tar", "sed", "grep", "xargs", "sha256sum", "mkdir", "rm", "mv"];
const LARGE = Object.fromEntries(Array.from({ length: 24 }, (_, i) => [`f${i}.txt`, randomBytes(5e5).toString("hex")]));

const pathOf = (name) => execFileSync("sh", ["-c", `command -v ${name}`], { encoding: "utf8" }).trim();
const WORKS = `exec ${pathOf("zstd")} "$@"`;
const FAILS = 'echo "out of memory" >&2; exit 1';

/** A folder for the PATH. Its zstd runs the given script, and notes the process of each call in `$calls`. */
function machineWith(tools) {
  const bin = tempDir();
  fs.chmodSync(bin, 0o777);
  for (const name of tools) fs.symlinkSync(pathOf(name), join(bin, name));
  const [program, log] = [join(bin, "zstd"), join(bin, "calls")];
  return {
    bin,
    install(script) {
      for (const file of [program, log]) fs.rmSync(file, { force: true });
      if (script) fs.writeFileSync(program, `#!/bin/sh\ncalls=${log}; echo $$ >>$calls\n${script}\n`, { mode: 0o755 });
    },
    calls: () => (fs.existsSync(log) ? fs.readFileSync(log, "utf8").trim().split("\n") : []),
  };
}

const afterTheSample = (script) => `[ "$(grep -c . $calls)" = 1 ] && ${WORKS}\n${script}`;

const [here, host] = [machineWith(["git", "grep", "head"]), machineWith(HOST_TOOLS)];
const server = useServer("openssh", { extraConfig: `SetEnv PATH=${host.bin}` });
beforeEach(() => [here, host].forEach((machine) => machine.install(WORKS)));

/** Gives the lines that speak of bundle mode. */
async function deployed(files) {
  const p = project(server.newSite(), { kind: "git", bundle: true });
  const revision = p.repo.commit(files);
  p.env.PATH = here.bin;
  const { output } = await p.ok(revision, "-v");
  expectFiles(p.live(), files);
  expect(p.state("stage")).toEqual([]);
  return output.match(/bundle(?::| mode).*/g);
}

test("with zstd on both ends, the sample and each share go through it", async () => {
  expect(await deployed(LARGE)).toEqual(["bundle: both ends have zstd", "bundle: 24 files unpacked by ssh"]);
  expect([here.calls().length, host.calls().length]).toEqual([3, 3]);
});

test("a small archive does not wait for the sample", async () => {
  expect(await deployed(manyFiles("one"))).toEqual(["bundle: 24 files unpacked by ssh"]);
  expect([here.calls(), host.calls()]).toEqual([[], []]);
});

test.each([
  ["this machine has none", here, undefined],
  ["this machine's fails", here, FAILS],
  ["this machine's gives nothing", here, "exit 0"],
  ["the host has none", host, undefined],
  ["the host's fails", host, FAILS],
  ["the host's passes its input on", host, `exec ${pathOf("cat")}`],
])("gzip does it without a warning where %s", async (_, machine, script) => {
  machine.install(script);
  expect(await deployed(LARGE)).toEqual(["bundle: 24 files unpacked by ssh"]);
});

test.each([
  ["fails here", here, FAILS, "zstd failed on this machine: out of memory"],
  ["is killed here", here, "head -c 3000000 >/dev/null; kill -9 $$", "zstd failed on this machine"],
  ["ends early here, and says nothing", here, `head -c 3000000 | ${WORKS}`, ""],
  ["fails on the host", host, FAILS, "out of memory"],
])("ordinary uploads take over from a zstd that passes the sample and then %s", async (_, machine, script, reason) => {
  machine.install(afterTheSample(script));
  expect((await deployed(LARGE)).at(-1)).toMatch(new RegExp(`falls back to ordinary uploads: .*${reason}`));
});

test("none is left running when the link dies in the middle of an archive", async () => {
  const proxy = await startCuttingProxy(server.port);
  onTestFinished(() => proxy.stop());
  const p = project(proxy.through(server.newSite()), { kind: "git", bundle: true, retries: 0, timeout: 3 });
  const options = await optionsOf(p, { spec: p.repo.commit(LARGE) });
  vi.stubEnv("PATH", here.bin);
  onTestFinished(() => vi.unstubAllEnvs());
  // Held up first, so that each archive waits for the link.
  proxy.cutEvery(1e6, () => sleep(1000).then(() => proxy.cut({ stayDead: true })));
  await expect(deploy(options)).rejects.toThrow();
  expect(here.calls().length).toBeGreaterThan(1);
  await until(() => here.calls().every((pid) => !fs.existsSync(`/proc/${pid}`)));
});
