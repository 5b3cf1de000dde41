// Python takes longer to start than hg takes to commit. So the tests' own commands go through Mercurial's chg, which
// forks them from a running server. hgdeploy itself always gets the plain hg.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { VERSION_SET } from "./versions.js";

/** Vitest calls this before a run, and its result afterwards. A server ends when its socket is gone. */
export function setup() {
  // Debian's chg is made for Debian's hg.
  if (VERSION_SET || spawnSync("sh", ["-c", "command -v chg"]).status !== 0) return undefined;
  const sockets = mkdtempSync(join(tmpdir(), "hgdeploy-chg-"));
  process.env.TEST_CHG_SOCKETS = sockets;
  return () => rmSync(sockets, { recursive: true, force: true });
}

/** The program, arguments and environment that do what `hg` does with these. */
export function quickHg(args, env) {
  const { TEST_CHG_SOCKETS: sockets, VITEST_POOL_ID: worker } = process.env;
  if (!sockets || env.HGRCPATH !== join(env.HOME, ".hgrc")) return ["hg", args, env];
  return [
    "chg",
    // For the servers of a run that is killed.
    ["--config=chgserver.idletimeout=120", ...args],
    // Each other value of HGRCPATH would get a server of its own.
    { ...env, HGRCPATH: "~/.hgrc", CHGHG: "hg", CHGSOCKNAME: join(sockets, worker) },
  ];
}
