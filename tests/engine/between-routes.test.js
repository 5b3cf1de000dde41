// One route fails at the worst moment, and the next takes over.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { deploy, rollback } from "../../src/index.ts";
import { manyFiles, optionsOf } from "../helper/hosting.js";
import { project, useServer } from "../support/cli.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { startScriptedFtp } from "../support/scripted-ftp.js";
import { startPhp } from "../support/servers.js";
import { expectFiles, keptFiles, large, siteWithin, withoutHistory } from "./backup/sites.js";

const openssh = useServer("openssh");

function fill(p) {
  expect(() => fs.writeFileSync(join(p.site.dir, "log"), Buffer.alloc(30e6))).toThrow("ENOSPC");
}

describe("a link that drops just after a file was renamed into the backup, while the application makes it anew,", () => {
  const server = useServer(startScriptedFtp);

  test("loses neither", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const orders = large();
    await p.release({ "index.php": "1", "orders.db": "" });
    p.edit({ "orders.db": orders });
    const undo = server.on("RNTO", async ({ arg, run, session }) => {
      if (!arg.includes("/kept-")) return undefined;
      undo();
      await run();
      p.edit({ "orders.db": "anew" });
      session.cut();
      return null;
    });
    await p.release({ "orders.db": null }, "--force");
    expect(keptFiles(p, orders)).toHaveLength(1);
    expect(p.live()).toEqual({ "index.php": "1", "orders.db": "anew" });
  });
});

test("a rollback needs no room for what a clean has kept", async () => {
  const p = siteWithin(openssh, "size=20m");
  await p.release({ "index.html": "1" });
  const uploads = Object.fromEntries([1, 2, 3].map((n) => [`uploads/${n}.jpg`, large(4e6)]));
  p.edit(uploads);
  await p.ok("clean", "uploads");
  await withoutHistory(p, 0, "rollback");
  expectFiles(p.live(), { "index.html": "1", ...uploads });
});

describe("a switch that was cut short, on a disk that has filled since,", () => {
  const OLD = { "index.php": "one", "gone.php": "gone" };

  async function halfSwitched() {
    const proxy = await startCuttingProxy(openssh.port);
    onTestFinished(() => proxy.stop());
    const p = siteWithin(openssh, "size=2m");
    await deploy(await optionsOf(p, { spec: p.repo.commit(OLD) }));
    p.repo.commit({ "index.php": "two", "z.php": "z", "gone.php": null });
    // Without pipelining each rename is a step of its own.
    p.configure({ ...proxy.through(p.site).config, retries: 0, pipelining: false });
    const onEvent = ({ step }) => step === "switch" && proxy.cutAt(1, { deliver: true, stayDead: true });
    await expect(deploy(await optionsOf(p, { spec: "HEAD", onEvent }))).rejects.toThrow();
    await proxy.drained();
    expect(p.live()).toEqual({ ...OLD, "z.php": "z" });
    p.configure({});
    fill(p);
    return p;
  }

  test("is finished by the next deploy, and can be rolled back", async () => {
    const p = await halfSwitched();
    const { from, to, direction, added, modified, removed } = await deploy(
      await optionsOf(p, { spec: "HEAD", dryRun: true }),
    );
    expect([added, modified, removed]).toEqual([[], ["index.php"], ["gone.php"]]);
    const result = await deploy(await optionsOf(p, { spec: "HEAD" }));
    expect(result).toMatchObject({ id: 2, from, to, direction, added, modified, removed });
    p.edit({ log: null });
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
    await p.ok("verify", "--deep");
    await withoutHistory(p, 0, "rollback");
    expect(p.live()).toEqual(OLD);
  });

  test("is not left mixed by any other run", async () => {
    const p = await halfSwitched();
    await rollback(await optionsOf(p)).catch(() => {});
    p.edit({ log: null });
    expect([OLD, p.repo.archive("HEAD")]).toContainEqual(p.live());
  });
});

describe("a host that renames onto no file", () => {
  const server = useServer("openssh", { extraConfig: "Subsystem sftp internal-sftp -P posix-rename" });

  test("keeps a file private although the link died between its two renames", async () => {
    const proxy = await startCuttingProxy(server.port);
    onTestFinished(() => proxy.stop());
    const p = project(server.newSite(), { kind: "git" });
    const file = join(p.site.dir, "config.php");
    await p.release({ "config.php": "0" });
    fs.chmodSync(file, 0o600);
    for (let step = 1; fs.existsSync(file); step++) {
      p.configure({});
      await deploy(await optionsOf(p, { spec: "HEAD" }));
      p.repo.commit({ "config.php": `after ${step} steps` });
      p.configure({ ...proxy.through(p.site).config, retries: 0, pipelining: false });
      const onEvent = (event) => event.step === "switch" && proxy.cutAt(step, { deliver: true, stayDead: true });
      await expect(deploy(await optionsOf(p, { spec: "HEAD", onEvent }))).rejects.toThrow();
      await proxy.drained();
      proxy.reset();
    }
    p.configure({});
    await deploy(await optionsOf(p, { spec: "HEAD" }));
    expect([p.live(), fs.statSync(file).mode & 0o777]).toEqual([p.repo.archive("HEAD"), 0o600]);
  });
});

test("deny rules that a full disk has left empty are mended", async () => {
  const p = siteWithin(openssh, "size=1m");
  fill(p);
  await p.exits(1, p.repo.commit({ "index.html": "1" }));
  p.edit({ log: null });
  await p.ok("HEAD");
  expect(fs.readFileSync(join(p.site.dir, ".hgdeploy/.htaccess"), "utf8")).toContain("Require all denied");
  expect(fs.readFileSync(join(p.site.dir, ".hgdeploy/web.config"), "utf8")).toContain("accessPolicy");
});

test("a bundle that finds the disk full leaves the site as it was, and nothing staged", async () => {
  const p = siteWithin(openssh, "size=1m", { bundle: true });
  await p.release({ "index.html": "1" });
  const { stderr } = await p.exits(1, p.repo.commit({ ...manyFiles("two"), "z.bin": randomBytes(2e6) }));
  expect(stderr).toMatch(/live site is unchanged.*Free up to/);
  expect([p.live(), p.state("stage")]).toEqual([{ "index.html": "1" }, []]);
});

test("a switch in the shell, for a client that would wait for each rename, is exact", async () => {
  const p = project(openssh.newSite(), { kind: "git", bundle: true, pipelining: false });
  await p.release({ "a.txt": "1", "gone.bin": large(), now: { link: "lib" }, "lib/b": "b" });
  const { output } = await p.ok(
    p.repo.commit({ "a.txt": "2", "gone.bin": null, now: { link: "new" }, "new/c": "c" }),
    "-v",
  );
  expect(output).toContain("switched by ssh");
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
  await withoutHistory(p, 0, "rollback");
  expectFiles(p.live(), p.repo.archive("HEAD~"));
});

describe("where PHP switches", () => {
  const server = useServer("proftpd");

  async function served(files) {
    const php = await startPhp(server.home);
    onTestFinished(() => php.stop());
    const site = server.newSite();
    const p = project(site, { kind: "git", bundle: true, siteUrl: `${php.url}${basename(site.dir)}/` });
    await p.release(files);
    return { p, php };
  }

  test("a file in a bind mount is replaced, not written into", async () => {
    const { p, php } = await served({ "index.php": "1", "lib/a.php": "1" });
    for (const host of [server, php]) host.asRoot(p.site.dir, "mount --bind lib lib");
    const reader = fs.openSync(join(p.site.dir, "lib/a.php"));
    await p.release({ "index.php": "2", "lib/a.php": "2" });
    expect([fs.readFileSync(reader, "utf8"), p.live()]).toEqual(["1", p.repo.archive("HEAD")]);
    fs.closeSync(reader);
  });

  test("a folder that is closed to the account stops the run before the switch", async () => {
    const { p } = await served({ "index.php": "1", "lib/a.php": "1" });
    fs.chmodSync(join(p.site.dir, "lib"), 0o555);
    const { stderr } = await p.exits(1, p.repo.commit({ ...manyFiles("two"), "index.php": "2", "lib/a.php": "2" }));
    expect(stderr).toContain("may not write in lib");
    expect([p.live(), p.state("bundle")]).toEqual([p.repo.archive("HEAD~"), []]);
  });
});
