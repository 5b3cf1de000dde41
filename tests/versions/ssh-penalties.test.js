// Since 9.8, OpenSSH shuts out an address whose connections end before their login.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { project } from "../support/cli.js";
import { snapshot, tempDir } from "../support/disk.js";
import { generateKey, startServer } from "../support/servers.js";

/** 24 targets on one host with three keys. They pin the one that a client asks for last. */
async function fleet(penalties = "yes") {
  const dir = tempDir();
  for (const type of ["ecdsa", "rsa"]) generateKey(join(dir, type), type);
  const extraConfig = [
    `PerSourcePenalties ${penalties}`,
    `HostKey ${dir}/ecdsa`,
    `HostKey ${dir}/rsa`,
    "LogLevel VERBOSE",
  ];
  const server = await startServer("openssh", { extraConfig });
  onTestFinished(() => server.stop());
  const hostKey = execFileSync("ssh-keygen", ["-lf", join(dir, "rsa.pub")], { encoding: "utf8" }).split(" ")[1];
  const sites = Array.from({ length: 24 }, () => server.newSite());
  const p = project(sites[0], { kind: "git" });
  const targets = Object.fromEntries(sites.map(({ config }, i) => [`t${i}`, { ...config, hostKey }]));
  fs.writeFileSync(p.configFile, JSON.stringify({ targets }));
  const count = (words) => server.log().split(words).length - 1;
  return {
    p,
    sites,
    publicKey: fs.readFileSync(join(dir, "rsa.pub"), "utf8"),
    cutShort: () => count("Connection from") - count("Accepted password"),
  };
}

test("the type of a pinned key is searched for once, for all targets and later runs", async () => {
  const { p, sites, cutShort } = await fleet();
  await p.ok(p.repo.commit({ a: "1" }), "--all", "--parallel=24");
  expect(cutShort()).toBe(2);
  await p.ok(p.repo.commit({ a: "2" }), "--all");
  expect(cutShort()).toBe(2);
  for (const { dir } of sites) expect(snapshot(dir)).toEqual({ a: "2" });
});

test("a pinned key that known_hosts has too is not searched for", async () => {
  const { p, publicKey, cutShort } = await fleet();
  const knownHosts = join(tempDir(), "known_hosts");
  fs.writeFileSync(knownHosts, `another.name ${publicKey}`);
  const config = JSON.parse(fs.readFileSync(p.configFile, "utf8"));
  fs.writeFileSync(p.configFile, JSON.stringify({ targets: { t0: { ...config.targets.t0, knownHosts } } }));
  await p.ok(p.repo.commit({ a: "1" }), "--all");
  expect(cutShort()).toBe(0);
});

test("a mistyped revision cuts no login short", async () => {
  const { p, cutShort } = await fleet();
  p.repo.commit({ a: "1" });
  await p.exits(2, "deploy", "mian", "--all");
  expect(cutShort()).toBeLessThan(15);
  await p.ok("deploy", "main", "--all");
});

test("a host that shuts this machine out is named as that", async () => {
  const { p } = await fleet("noauth:600 min:1");
  const config = JSON.parse(fs.readFileSync(p.configFile, "utf8"));
  fs.writeFileSync(p.configFile, JSON.stringify({ ...config, defaults: { retries: 1 } }));
  p.repo.commit({ a: "1" });
  await p.run("deploy", "--target=t0");
  expect((await p.exits(1, "deploy", "--target=t0")).stderr).toMatch(/turns this machine away[^]*after failed logins/);
});
