// A container's user may have no account, and no home folder or one that it may not enter.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { BIN, project, useServer } from "../support/cli.js";
import { tempDir } from "../support/disk.js";
import { sample } from "../support/sample.js";

/** In a user namespace it has an id that no account has, and no capabilities. */
function runAsNobody(p, home, ...args) {
  const { HOME: _home, USER: _user, LOGNAME: _name, HGUSER: _author, ...env } = p.env;
  const command = [
    "--user",
    "--map-user=54321",
    "--map-group=54321",
    process.execPath,
    BIN,
    ...args,
    "-c",
    p.configFile,
  ];
  return spawnSync("unshare", command, { cwd: p.repo.dir, env: { ...env, ...home }, encoding: "utf8" });
}

function closedFolder() {
  const folder = tempDir();
  fs.chmodSync(folder, 0o600);
  return folder;
}

describe.each(
  sample(/^openssh/, [
    ["openssh", "hg"],
    ["proftpd", "git"],
  ]),
)("on %s, from %s", (name, kind) => {
  const server = useServer(name);

  test.each([
    ["no HOME", () => ({})],
    ["an empty HOME", () => ({ HOME: "" })],
    ["a HOME that is closed", () => ({ HOME: closedFolder() })],
  ])("a user with no account and %s builds, deploys and rolls back", (_, home) => {
    const p = project(server.newSite(), { kind, build: "cp a b" });
    for (const args of [[p.repo.commit({ a: "1" })], [p.repo.commit({ a: "2" })], ["rollback"], ["status"]]) {
      const { status, stderr } = runAsNobody(p, home(), ...args);
      expect(status, stderr).toBe(0);
    }
    expect(p.live()).toEqual({ a: "1", b: "1" });
  });

  test("a missing password, and a path in the home folder, are named", () => {
    const p = project(server.newSite(), { kind: "git", password: undefined });
    p.repo.commit({ a: "1" });
    expect(runAsNobody(p, {}, "deploy").stderr).toMatch(/error: .*password/);
    p.configure({ extra: [{ from: "~/conf.php" }] });
    expect(runAsNobody(p, {}, "deploy")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("no home folder"),
    });
  });
});
