// One thing goes wrong, and then the user does the next ordinary thing.
import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { beforeEach, describe, expect, test } from "vitest";
import { advised, project, until, useServer } from "../support/cli.js";
import { snapshot, writeFiles } from "../support/disk.js";
import { startScriptedFtp } from "../support/scripted-ftp.js";

const server = useServer(startScriptedFtp);
beforeEach(() => server.reset());

const ONE = { "a.php": "1", "b.php": "1" };
const TWO = { "a.php": "22", "b.php": "22" };

async function deployed(releases, settings) {
  const p = project(server.newSite(), { kind: "git", connections: 1, ...settings });
  for (const files of releases) await p.release(files);
  return p;
}

/** Kills a run at the first command that matches, before that takes effect. */
async function killedAt(pattern, p, ...args) {
  const running = p.run(...args);
  let isDead = false;
  const undo = server.on("*", ({ line }) => {
    isDead ||= pattern.test(line ?? "") && running.child.kill("SIGKILL");
    return isDead ? null : undefined;
  });
  expect((await running).code).toBe("SIGKILL");
  await until(() => server.sessions.size === 0);
  undo();
}

function follow(p) {
  p.repo.run("remote", "add", "origin", p.repo.clone().dir);
}

test("a removal that a killed run left undone is not taken for done once its folder is a link", async () => {
  const p = await deployed([{ "index.php": "1", "lib/a.php": "a", "lib/b.php": "b" }]);
  const revision = p.repo.commit({ "index.php": "22", "lib/a.php": null });
  await killedAt(/^DELE .*lib\/a\.php/, p, revision);
  fs.renameSync(join(p.site.dir, "lib"), join(p.site.dir, "moved"));
  p.edit({ lib: { link: "moved" } });
  await p.exits(3, revision);
  p.configure({ followLinks: ["lib"] });
  await p.ok(revision);
  expect(p.live()).toEqual({ "index.php": "22", lib: "-> moved", "moved/b.php": "b" });
});

describe("a rollback", () => {
  test("of a deploy that undid a killed rollback says how to go further back", async () => {
    const p = await deployed([ONE, TWO]);
    await killedAt(/^RNTO .*\/b\.php$/, p, "rollback");
    await p.ok("HEAD");
    const { stderr } = await p.ok("rollback");
    expect(p.live()).toEqual(TWO);
    expect((await p.ok("rollback", "4", "--dry-run")).stderr).toContain("left half-way by rollback 3");
    await p.ok(...advised(stderr));
    expect(p.live()).toEqual(ONE);
  });

  test("of a killed deploy and the one that finished it brings back the edits made between them", async () => {
    const p = await deployed([{ ...ONE, "z.php": "1" }], { backup: { keep: 1 }, pipelining: false });
    const revision = p.repo.commit({ ...TWO, "z.php": "22", "new/x.php": "22", "new/y.php": "22" });
    await killedAt(/^RNTO .*\/new\/y\.php$/, p, revision);
    const edits = { "b.php": "hotfix", "new/y.php": "by hand" };
    p.edit(edits);
    await p.ok(revision, "--allow", "conflicts");
    expect((await p.ok("rollback")).stderr).toContain("b.php, new/y.php, which deploy 3 replaced, comes back");
    expect(p.live()).toEqual({ ...ONE, "z.php": "1", ...edits });
    await p.exits(3, revision);
  });

  test("names the older of two edits of one file, around a killed deploy, as not coming back", async () => {
    const p = await deployed([ONE], { pipelining: false, backup: { keep: 1 } });
    const revision = p.repo.commit(TWO);
    p.edit({ "a.php": "first fix" });
    await killedAt(/^RNTO .*\/b\.php$/, p, revision, "--force");
    p.edit({ "a.php": "the second fix" });
    await p.ok(revision, "--force");
    expect((await p.ok("rollback")).stderr.match(/a\.php, which .*? back/g)).toEqual([
      "a.php, which deploy 2 replaced, does not come back",
      "a.php, which deploy 3 replaced, comes back",
    ]);
    expect(p.live()).toEqual({ ...ONE, "a.php": "the second fix" });
    const file = join(p.folder, "edit.tar.gz");
    await p.ok("backup", "--id", "2", file);
    expect(String(gunzipSync(fs.readFileSync(file)))).toContain("first fix");
  });

  test("puts a folder back rather than an edit of the file that a killed deploy put in its place", async () => {
    const before = { ...ONE, "lib/x": "1" };
    const p = await deployed([before], { pipelining: false });
    p.repo.commit({ lib: null });
    const revision = p.repo.commit({ ...TWO, lib: "file" });
    await killedAt(/^RNTO .*\/b\.php$/, p, revision);
    p.edit({ lib: "hotfix" });
    await p.ok(revision, "--allow", "conflicts");
    expect((await p.ok("rollback")).stderr).toContain("lib, which deploy 3 replaced, does not come back");
    expect(p.live()).toEqual(before);
  });

  test("of two deploys names an edit that was made between them, and says how to get it", async () => {
    const p = await deployed([ONE, TWO]);
    p.edit({ "b.php": "hotfix" });
    await p.release({ "a.php": "333", "b.php": "333" }, "--force");
    const { stderr } = await p.ok("rollback", "2");
    expect(stderr).toContain("version of b.php, which deploy 3 replaced, does not come back");
    expect(p.live()).toEqual(ONE);
    const file = join(p.folder, "edit.tar.gz");
    await p.ok(...advised(stderr, "backup"), file);
    expect(String(gunzipSync(fs.readFileSync(file)))).toContain("hotfix");
  });

  test("of a clean says that it takes a killed deploy along, and how to avoid that", async () => {
    const p = await deployed([ONE]);
    await killedAt(/^RNTO .*\/b\.php$/, p, p.repo.commit(TWO));
    p.edit({ junk: "x" });
    const before = p.live();
    await p.ok("clean", "junk");
    const { stderr } = await p.ok("rollback", "--dry-run");
    expect(stderr).toContain("takes back the interrupted deploy 2 too");
    await p.ok(...advised(stderr, "rollback"));
    expect(p.live()).toEqual(before);
  });

  test("counts no file as deleted that a later deploy has removed", async () => {
    const p = await deployed([ONE, Object.fromEntries(Array.from({ length: 21 }, (_, i) => [`many/${i}`, "x"]))]);
    await p.release({ ...TWO, many: null }, "--allow", "deletes");
    await p.ok("rollback", "2");
    expect(p.live()).toEqual(ONE);
  });

  test("whose backup is damaged says how to go back by history", async () => {
    const p = await deployed([ONE, TWO]);
    fs.truncateSync(join(p.site.dir, ".hgdeploy", p.state("backup-2")[0]), 30);
    await p.ok(...advised((await p.exits(1, "rollback")).stderr));
    expect(p.live()).toEqual(ONE);
  });

  test("undoes a restore of preserved files", async () => {
    const p = await deployed([ONE], { preserve: ["uploads/"] });
    const file = join(p.folder, "site.tar.gz");
    p.edit({ "uploads/db": "monday", "uploads/old": "old" });
    await p.ok("backup", file);
    p.edit({ "uploads/db": "friday", "uploads/old": null });
    await p.ok("restore", file);
    await p.ok("rollback");
    expect(p.live()).toEqual({ ...ONE, "uploads/db": "friday" });
  });

  test("brings back a deleted file that is preserved by now", async () => {
    const p = await deployed([ONE, { "b.php": null }]);
    p.configure({ preserve: ["b.php"] });
    await p.ok("rollback");
    expect(p.live()).toEqual(ONE);
  });

  test("that leaves a file absent has the next deploy send it", async () => {
    const p = await deployed([ONE]);
    p.edit({ "b.php": null });
    await p.release(TWO);
    await p.ok("rollback");
    await p.ok("HEAD~1");
    expect(p.live()).toEqual(ONE);
  });

  test("of a deploy that the host had already does not claim the older revision", async () => {
    const p = await deployed([ONE]);
    p.edit({ "a.php": "hot fix" });
    const { to } = await p.release({ "a.php": "hot fix" });
    expect(await p.json("rollback")).toMatchObject({ to });
  });

  test.each([/^RNTO .*\/b\.php$/, /^STOR .*journal/])(
    "killed at %s is finished by the next, which a third undoes",
    async (step) => {
      const p = await deployed([ONE, TWO]);
      await killedAt(step, p, "rollback");
      await p.ok("rollback");
      expect(p.live()).toEqual(ONE);
      await p.ok("rollback");
      expect(p.live()).toEqual(TWO);
    },
  );

  test("that is stopped in its switch still purges, and says that it is done", async () => {
    const p = await deployed([ONE, TWO], { hooks: { after: [{ purge: "cache/" }] } });
    p.edit({ "cache/page": "stale" });
    const running = p.run("rollback");
    let said = "";
    running.child.stderr.on("data", (chunk) => (said += chunk));
    server.on("RNTO", async ({ arg }) => {
      if (arg.endsWith("/a.php") && running.child.kill("SIGTERM")) await until(() => said.includes("stopping"));
    });
    expect([(await running).code, p.live()]).toEqual([0, ONE]);
  });

  test("after two killed deploys goes back no further than the second", async () => {
    const p = await deployed([ONE]);
    p.repo.commit(TWO);
    await killedAt(/^RNTO .*manifest-/, p, "HEAD");
    p.repo.commit({ "a.php": "333" });
    await killedAt(/^RNTO .*backup-3/, p, "HEAD");
    await p.ok("rollback");
    expect(p.live()).toEqual(TWO);
  });

  test("takes back a killed change of mode", async () => {
    const p = await deployed([ONE]);
    p.repo.commit({ "a.php": { content: "1", executable: true } });
    await killedAt(/^RNTO .*manifest-/, p, "HEAD");
    await p.ok("rollback");
    expect(p.mode("a.php")).toBe(0o644);
  });

  test("on a host that ignores case sees no conflict in a respelled file", async () => {
    server.quirks.caseInsensitive = true;
    const p = await deployed([ONE]);
    p.repo.commit({ "a.php": null, "b.php": null, "A.php": "22", "B.php": "22" });
    await killedAt(/^DELE .*\/b\.php$/, p, "HEAD");
    await p.ok("rollback");
    expect(p.live()).toEqual(ONE);
    const { id } = await p.json("HEAD");
    await p.release({ "A.php": null, "a.php": "333" });
    await p.ok("rollback", String(id));
    expect(p.live()).toEqual(ONE);
  });
});

describe("sync does not deploy again", () => {
  test("what was half rolled back", async () => {
    const p = await deployed([ONE, TWO], { rev: "main" });
    await killedAt(/^RNTO .*\/b\.php$/, p, "rollback");
    follow(p);
    expect(await p.json("verify")).toMatchObject({ unfinished: { operation: "rollback", id: 3 } });
    await p.ok("sync");
    await p.ok("sync");
    expect([p.live(), (await p.json("status")).unfinished]).toEqual([ONE, null]);
  });

  test("what was half restored, and fails until its advice is followed", async () => {
    const p = await deployed([ONE], { rev: "main" });
    const file = join(p.folder, "site.tar.gz");
    await p.ok("backup", file);
    await p.release(TWO);
    await killedAt(/^RNTO .*\/b\.php$/, p, "restore", file);
    follow(p);
    expect((await p.exits(1, "sync")).stderr).toContain("Run that restore again");
    await p.ok("restore", file);
    await p.ok("sync");
    expect(p.live()).toEqual(ONE);
  });

  test("build output that was rolled back", async () => {
    const p = await deployed([], { rev: "main", extra: [{ from: "app.js", to: "app.js" }] });
    writeFiles(p.folder, { "app.js": "good" });
    await p.release(ONE);
    follow(p);
    writeFiles(p.folder, { "app.js": "broken" });
    for (const command of ["sync", "rollback", "sync"]) await p.ok(command);
    expect(p.live()["app.js"]).toBe("good");
  });
});

test("a deploy after a restore does not take the restored files for its own", async () => {
  const p = await deployed([]);
  const file = join(p.folder, "site.tar.gz");
  p.edit({ "a.php": "by hand" });
  await p.ok("backup", file);
  await p.release(ONE, "--force");
  await p.ok("restore", file);
  expect((await p.exits(3, "HEAD")).stderr).toContain("a.php");
});

test("a repair does not clear away visitors' files unasked", async () => {
  const p = await deployed([{ data: "placeholder" }]);
  p.edit({ data: null, "data/upload.jpg": "jpg" });
  await p.exits(3, "verify", "--repair");
  expect(p.live()).toEqual({ "data/upload.jpg": "jpg" });
});

test("the backup of a killed deploy stays when its files are edited before the next run", async () => {
  const p = await deployed([ONE]);
  p.edit({ "a.php": "precious" });
  p.repo.commit({ "a.php": "22" });
  await killedAt(/^RNTO .*manifest-/, p, "HEAD", "--force");
  p.edit({ "a.php": "22, and a line" });
  await p.exits(3, "HEAD");
  await p.ok("rollback", "--force");
  expect(p.live()["a.php"]).toBe("precious");
});

test("on a host that can't rename, an edit after a crash is still an edit", async () => {
  server.quirks.noRename = true;
  const p = await deployed([ONE]);
  p.repo.commit(TWO);
  await killedAt(/^STOR .*\/b\.php$/, p, "HEAD");
  p.edit({ "b.php": "a hot fix" });
  await p.exits(3, "HEAD");
});

test("with backups off, a failed switch is undone from history", async () => {
  const p = await deployed([{ ...ONE, "c.php": "c" }], { backup: { store: "off" } });
  p.repo.commit({ "a.php": "22", "b.php": null, "c.php": null });
  server.on("DELE", ({ arg }) => (arg.endsWith("/c.php") ? "550 Permission denied" : undefined));
  await p.exits(1, "HEAD");
  expect(p.live()).toEqual({ ...ONE, "c.php": "c" });
});

test("a run that wakes up after its lease does not undo its successor's deploy", async () => {
  const p = await deployed([ONE], { lockLease: 1 });
  p.repo.commit({ "new/c.php": "c" });
  const sleeper = p.run("HEAD");
  let isAsleep = false;
  server.on("MKD", ({ arg }) => void (isAsleep ||= arg.endsWith("/new") && sleeper.child.kill("SIGSTOP")));
  await until(() => isAsleep);
  await p.ok("HEAD", "--wait").finally(() => sleeper.child.kill("SIGCONT"));
  expect((await sleeper).code).toBe(4);
  expect(p.live()).toEqual({ ...ONE, "new/c.php": "c" });
});

test("a run that loses its lock takes its marker down", async () => {
  const p = await deployed([ONE]);
  p.configure({
    maintenance: ".maintenance",
    hooks: { beforeSwitch: [{ run: `rmdir ${p.site.dir}/.hgdeploy/lock-*` }] },
  });
  p.repo.commit(TWO);
  await p.exits(4, "HEAD");
  expect(p.live()).toEqual(ONE);
});

test("--atomic switches no target when one is edited at the last moment", async () => {
  const [p, other] = [await deployed([]), server.newSite()];
  const configure = (hooks) =>
    fs.writeFileSync(p.configFile, JSON.stringify({ targets: { a: other.config, b: { ...p.site.config, hooks } } }));
  configure({});
  await p.ok(p.repo.commit(ONE), "--all");
  configure({ beforeSwitch: [{ run: `echo edit >> ${p.site.dir}/a.php` }] });
  await p.exits(3, p.repo.commit(TWO), "--all", "--atomic");
  expect(snapshot(other.dir)).toEqual(ONE);
});
