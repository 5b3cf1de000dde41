import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { advised, project, until } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { team } from "../../support/team.js";

const newProject = (settings) => project(folderSite(), { kind: "git", ...settings });
const note = (word, options) => ({ run: `echo ${word} >> ran`, ...options });
const [UP, DOWN] = [note("up", { when: "/db/" }), note("down", { when: "/db/" })];

/** What the hooks have noted since the last call. */
function ran(p) {
  const file = join(p.folder, "ran");
  const words = fs.existsSync(file) ? fs.readFileSync(file, "utf8").trim().split(/\s+/) : [];
  fs.rmSync(file, { force: true });
  return words;
}

async function migrated(hooks) {
  const p = newProject({ hooks });
  const first = (await p.release({ a: "1" })).to;
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("backup", file);
  await p.release({ a: "2", "db/2.sql": "" });
  ran(p);
  return { p, first, file };
}

test("a redo runs the migration again, and not its undo", async () => {
  const { p } = await migrated({ after: [UP], afterRollback: [DOWN] });
  expect(await p.json("rollback")).toMatchObject({ direction: "back", notUndone: [] });
  expect(ran(p)).toEqual(["down"]);
  expect(await p.json("rollback", "-n")).toMatchObject({ direction: "forward", hooks: [{ phase: "after" }] });
  await p.ok("rollback");
  await p.ok("deploy");
  expect(ran(p)).toEqual(["up"]);
});

test.each(["back", "sideways"])("a redo of a deploy that went %s names the hooks again", async (way) => {
  const { p, first } = await migrated({ after: [UP] });
  p.repo.run("checkout", "-b", "other", first);
  await p.ok(way === "back" ? first : p.repo.commit({ b: "1" }));
  await p.ok("rollback");
  expect(await p.json("rollback")).toMatchObject({ notUndone: ["run: echo up >> ran"] });
});

test("a migration that failed is owed again when a rollback returns to its branch", async () => {
  const p = newProject({ hooks: { after: [{ run: "test ! -e broken && echo up >> ran", when: "/db/" }] } });
  const { to: first } = await p.release({ a: "1" });
  writeFiles(p.folder, { broken: "" });
  const migration = p.repo.commit({ "db/2.sql": "" });
  await p.exits(1, migration);
  writeFiles(p.folder, { broken: null });
  p.repo.run("checkout", "-b", "other", first);
  await p.release({ b: "1" });
  ran(p);
  await p.ok("rollback");
  expect(ran(p)).toEqual(["up"]);
});

test("and when a rollback takes back the commit that removed it", async () => {
  const { p } = await migrated({});
  p.configure({ hooks: { after: [{ run: "test ! -e broken && echo up >> ran", when: "/db/" }] } });
  writeFiles(p.folder, { broken: "" });
  await p.exits(1, p.repo.commit({ "db/3.sql": "" }));
  writeFiles(p.folder, { broken: null });
  await p.release({ "db/3.sql": null });
  ran(p);
  await p.ok("rollback");
  expect(ran(p)).toEqual(["up"]);
});

test("a rollback to another branch runs its migration, and no undo", async () => {
  const { p, first } = await migrated({ after: [UP], afterRollback: [DOWN] });
  p.repo.run("checkout", "-b", "other", first);
  await p.release({ b: "1" });
  ran(p);
  expect(await p.json("rollback")).toMatchObject({ notUndone: [] });
  expect(ran(p)).toEqual(["up"]);
});

test.each([
  ["a rollback", () => ["rollback", "3"]],
  ["a restore", (file) => ["restore", file]],
  ["a restore of its folder", (file) => ["restore", file, "db"]],
])("a migration that was undone and reverted runs again when %s brings it back", async (_, goBack) => {
  const { p } = await migrated({ after: [UP, note("always")], afterRollback: [DOWN] });
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("backup", file);
  await p.ok("rollback");
  await p.release({ a: "3", "db/2.sql": null });
  ran(p);
  await p.ok(...goBack(file));
  expect(ran(p)).toEqual(["up"]);
});

test("a revert names the migration that it leaves applied, and its rollback runs no undo", async () => {
  const { p } = await migrated({ after: [UP], afterRollback: [DOWN] });
  expect(await p.release({ "db/2.sql": null })).toMatchObject({ notUndone: ["run: echo up >> ran"] });
  ran(p);
  await p.ok("rollback");
  expect(ran(p)).toEqual(["up"]);
  expect(await p.json("rollback")).toMatchObject({ notUndone: ["run: echo up >> ran"] });
});

test("a hook that is its own undo is no migration", async () => {
  const { p } = await migrated({ after: [UP], afterRollback: [UP] });
  expect(await p.release({ "db/2.sql": null })).toMatchObject({ notUndone: [] });
  expect(await p.json("rollback")).toMatchObject({ hooks: [{ phase: "afterRollback" }] });
});

test("an undo for a migration that failed says so", async () => {
  const { p } = await migrated({});
  p.configure({ hooks: { after: [{ run: "exit 1", when: "/db/" }], afterRollback: [DOWN] } });
  await p.exits(1, p.repo.commit({ "db/3.sql": "" }));
  expect((await p.ok("rollback", "-q")).stderr).toMatch(/did not succeed:\n +run: exit 1/);
});

test("a rollback that changes nothing takes nothing back", async () => {
  const { p } = await migrated({});
  p.edit({ a: "edited" });
  await p.release({ a: "edited" });
  await p.ok("rollback");
  expect(await p.json("status")).toMatchObject({ takenBack: [] });
});

test("a rollback past an edit that was committed says that it stays", async () => {
  const p = newProject();
  await p.release({ a: "1", b: "1" });
  await p.release({ a: "2" });
  p.edit({ b: "edited" });
  await p.release({ b: "edited" });
  expect((await p.ok("rollback", "2")).stderr).toContain("deploy 3 found its changes on the host already");
  expect(p.live()).toEqual({ a: "1", b: "edited" });
});

test("a migration that the host has already is named, as it does not run", async () => {
  const { p } = await migrated({ after: [UP, note("always")] });
  p.edit({ "db/3.sql": "by hand" });
  const { stderr } = await p.ok(p.repo.commit({ "db/3.sql": "by hand" }), "-q");
  expect([stderr, ran(p)]).toEqual([expect.stringMatching(/by hand:\n +run: echo up >> ran\n$/), []]);
});

test("--forward-only refuses the hash of a job that runs late", async () => {
  const { p, first } = await migrated({});
  const { stderr } = await p.exits(3, first, "--forward-only");
  await p.ok(p.repo.commit({ a: "3" }), "--forward-only");
  await p.ok(...advised(stderr));
  expect(p.live()).toEqual({ a: "1" });
});

test("a restore of single files names the hooks that ran for just those", async () => {
  const p = newProject({ hooks: { after: [UP, note("always")] } });
  await p.release({ a: "1", "db/schema.sql": "1" });
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("backup", file);
  await p.release({ a: "2", "db/schema.sql": "2" });
  expect(await p.json("restore", file, "a")).toMatchObject({ notUndone: [] });
  expect(await p.json("restore", file, "db")).toMatchObject({ notUndone: ["run: echo up >> ran"] });
});

test("no undo runs for a migration that a redo had to leave owed", async () => {
  const hooks = { after: [UP], afterRollback: [DOWN] };
  const { p } = await migrated(hooks);
  await p.ok("rollback");
  p.configure({});
  expect((await p.ok("rollback")).stderr).toContain("wait for the next deploy");
  expect((await p.ok("backup", join(tempDir(), "owing.tar.gz"), "-q")).stderr).toContain("hooks are still owed");
  p.configure({ hooks });
  await p.ok("rollback");
  expect(ran(p)).toEqual(["down"]);
});

test.each([
  ["a rollback", () => ["rollback"]],
  ["a restore", ({ file }) => ["restore", file]],
  ["a deploy of an older revision", ({ first }) => [first]],
])("%s names the hooks that are not undone, in a dry run and a quiet one too", async (_, goBack) => {
  const made = await migrated({ after: [UP, { purge: "cache" }] });
  const { p } = made;
  p.configure({});
  expect(await p.json(...goBack(made), "-n")).toMatchObject({ notUndone: ["run: echo up >> ran"] });
  expect((await p.ok(...goBack(made), "-q")).stderr).toMatch(/are not undone:\n +run: echo up >> ran\n/);

  // Taking that back goes forward, so no undo may run.
  p.configure({ hooks: { after: [UP], afterRollback: [DOWN] } });
  await p.ok("rollback");
  expect(ran(p)).toEqual(["up"]);
});

test.each([
  ["runs with the next deploy", [], ["up"]],
  ["is forgotten with a rollback of the restore", ["rollback"], []],
])("the hook for a later release's file that is restored alone %s", async (_, between, expected) => {
  const { p, first } = await migrated({ after: [UP], afterRollback: [DOWN] });
  const later = join(tempDir(), "site.tar.gz");
  await p.ok("backup", later);
  await p.ok("rollback");
  ran(p);
  expect((await p.ok("restore", later, "db", "-q")).stderr).toMatch(/wait for the next deploy:\n +run: echo up/);
  if (between.length > 0) await p.ok(...between);
  await p.ok(between.length > 0 ? first : "deploy");
  expect(ran(p)).toEqual(expected);
});

test("a redo by a configuration that lacks the migration says so, and leaves it to the next deploy", async () => {
  const [always, hooks] = [note("always"), { afterRollback: [DOWN] }];
  const { p } = await migrated({ ...hooks, after: [UP, always] });
  await p.ok("rollback");
  p.configure({ hooks: { after: [always] } });
  expect((await p.ok("rollback", "-q")).stderr).toMatch(/wait for the next deploy:\n +run: echo up/);
  p.configure({ hooks: { ...hooks, after: [UP, always] } });
  await p.ok("deploy");
  await p.ok("deploy");
  expect(ran(p)).toEqual(["down", "always", "up"]);
});

test("an amended release that keeps its migration has nothing to undo", async () => {
  const { p } = await migrated({ after: [UP] });
  p.repo.write({ a: "3" });
  p.repo.run("commit", "--amend", "--all", "--message=amended");
  expect(await p.json("deploy")).toMatchObject({ direction: "sideways", notUndone: [] });
});

test("one undo does not stand for two hooks", async () => {
  const { p } = await migrated({ after: [UP, note("import", { when: "/db/" })], afterRollback: [DOWN] });
  expect((await p.json("rollback", "-n")).notUndone).toHaveLength(2);
});

test("an owed hook counts for its own release, and is not dropped in silence", async () => {
  const up = { run: "test -e ready", when: "/db/" };
  const p = newProject({ hooks: { after: [up] } });
  await p.exits(1, p.repo.commit({ "db/1.sql": "" }));
  writeFiles(p.folder, { ready: "" });
  await p.release({ a: "1" });
  expect(await p.json("rollback", "-n")).toMatchObject({ notUndone: [] });
  writeFiles(p.folder, { ready: null });
  await p.exits(1, p.repo.commit({ "db/2.sql": "" }));
  p.configure({});
  expect((await p.ok("deploy", "-q")).stderr).toMatch(/still owed[^]*test -e ready/);
});

test("a migration that never ran is not undone", async () => {
  const p = newProject();
  await p.release({ a: "1" });
  p.configure({ hooks: { after: [{ run: "exit 1" }, UP], afterRollback: [DOWN] } });
  await p.exits(1, p.repo.commit({ "db/2.sql": "" }));
  expect(await p.json("rollback")).toMatchObject({ notUndone: ["run: exit 1"] });
  expect(ran(p)).toEqual([]);
});

test("a rollback that is killed in its hooks is finished by the next, and not undone", async () => {
  const wait = { run: "echo waiting >> ran; while [ -e slow ]; do sleep 0.1; done" };
  const { p } = await migrated({ after: [UP], afterRollback: [wait, DOWN] });
  writeFiles(p.folder, { slow: "" });
  const running = p.run("rollback");
  await until(() => ran(p).length > 0);
  running.child.kill("SIGKILL");
  writeFiles(p.folder, { slow: null });
  await running;
  const { stderr } = await p.ok("rollback");
  expect([p.live(), ran(p)]).toEqual([{ a: "1" }, ["waiting", "down"]]);
  await p.ok(...advised(stderr));
  expect([p.live().a, ran(p)]).toEqual(["2", ["up"]]);
});

test("Ctrl-C in an after hook does not say that the site is unchanged", async () => {
  const p = newProject({ hooks: { after: [{ run: "echo waiting >> ran; sleep 60" }] } });
  const running = p.run(p.repo.commit({ a: "1" }));
  await until(() => ran(p).length > 0);
  running.child.kill("SIGINT");
  const { stderr } = await running;
  expect(stderr).toContain("The new files are live");
  expect(stderr).not.toContain("unchanged");
});

describe("housekeeping is passed over", () => {
  test("lapsed files, which come back if the older release needs them", async () => {
    const p = newProject({ linger: { patterns: ["*.js"], for: "1s" }, backup: { keep: 1 } });
    await p.release({ "app.1.js": "1", page: "good" });
    await p.release({ "app.1.js": null, page: "bad" });
    await until(async () => (await p.json("deploy")).removed.length > 0);
    await p.ok("rollback");
    expect(p.live()).toEqual({ "app.1.js": "1", page: "good" });
  });

  test("a repair, unless it is named", async () => {
    const p = newProject({ backup: { keep: 1 } });
    await p.release({ page: "good", other: "1" });
    await p.release({ page: "bad" });
    p.edit({ page: "defaced", other: "defaced" });
    await p.ok("verify", "--repair");
    expect(await p.json("rollback", "3", "-n")).toMatchObject({ modified: ["other", "page"] });
    await p.ok("rollback");
    expect(p.live()).toEqual({ page: "good", other: "1" });
  });

  test("a repair, but leaves no file of it that the release lacks", async () => {
    const p = newProject();
    await p.release({ page: "1", "old.php": "old" });
    p.edit({ "old.php": null });
    await p.release({ page: "2", "old.php": null });
    await p.ok("rollback");
    await p.ok("verify", "--repair");
    expect(p.live()).toEqual({ page: "1", "old.php": "old" });
    await p.ok("rollback");
    expect(p.live()).toEqual({ page: "2" });
  });
});

test("restore names each newer file that it overwrites", async () => {
  const p = newProject();
  await p.release({ "index.php": "Monday", same: "1" });
  const orders = Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`orders${i}.db`, "Monday"]));
  p.edit(orders);
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("backup", file);
  await p.release({ "index.php": "hotfix" });
  p.edit(Object.fromEntries(Object.keys(orders).map((path) => [path, "Friday"])));
  const { stderr } = await p.ok("restore", file, "-q");
  for (const path of ["index.php", ...Object.keys(orders)]) expect(stderr).toContain(`  ${path}: `);
  expect(stderr).not.toContain("same");
});

test("an approved job can run again after a hook failed, but approves nothing else", async () => {
  const p = newProject({ hooks: { after: [{ run: "test -e ready && echo done >> ran" }] } });
  p.repo.commit({ a: "1" });
  const { planId } = await p.json("deploy", "-n");
  await p.exits(1, "deploy", "--expect-plan", planId);
  writeFiles(p.folder, { ready: "" });
  await p.ok("deploy", "--expect-plan", planId);
  expect(ran(p)).toEqual(["done"]);
  await p.exits(3, p.repo.commit({ a: "2" }), "--expect-plan", planId);
});

test("a purge spares what a deploy would: the release's files, what is preserved, and another site", async () => {
  const p = newProject({ preserve: ["/cache", "*.keep"], hooks: { after: [{ purge: "cache/" }] } });
  const spared = { "cache/sub/a.keep": "k", "cache/shop/.hgdeploy/x": "x", "cache/shop/cart.php": "c" };
  p.edit({ ...spared, "cache/page.html": "stale", "cache/sub/b": "stale" });
  await p.release({ "cache/.htaccess": "deny", a: "1" });
  expect(p.live()).toEqual({ ...spared, "cache/.htaccess": "deny", a: "1" });
});

describe("two targets", () => {
  async function pair() {
    const p = newProject();
    const [a, b] = [folderSite(), folderSite()];
    writeFiles(p.folder, { "deploy.config.json": JSON.stringify({ targets: { a: a.config, b: b.config } }) });
    for (const page of ["1", "2"]) await p.ok(p.repo.commit({ page }), "--all");
    p.repo.commit({ page: "3" });
    return { p, b, live: () => [a, b].map(({ dir }) => snapshot(dir).page) };
  }

  test("rollback --all takes back only what the last run changed", async () => {
    const { p, b, live } = await pair();
    writeFiles(b.dir, { page: "edited" });
    for (const flags of [["--atomic", "-n"], ["--atomic"], []]) await p.exits(3, "deploy", "--all", ...flags);
    writeFiles(b.dir, { page: "2" });
    const { stderr } = await p.ok("rollback", "--all");
    expect(live()).toEqual(["2", "2"]);
    await p.ok(...advised(stderr));
    expect(live()).toEqual(["2", "1"]);
  });

  test("one that failed on a target is finished by the next, and a third undoes that", async () => {
    const { p, b, live } = await pair();
    await p.ok("deploy", "--all");
    writeFiles(b.dir, { page: "edited" });
    await p.exits(3, "rollback", "--all");
    await p.ok("rollback", "--all", "--allow", "conflicts");
    expect(live()).toEqual(["2", "2"]);
  });

  test("named targets all go back, but for one that the last run was aimed at in vain", async () => {
    const { p, b, live } = await pair();
    const both = ["-t", "a", "-t", "b"];
    writeFiles(b.dir, { page: "edited" });
    await p.exits(3, "deploy", ...both);
    writeFiles(b.dir, { page: "2" });
    await p.ok("rollback", ...both);
    expect(live()).toEqual(["2", "2"]);

    await p.ok("deploy", "-t", "a");
    await p.release({ page: "4" }, "-t", "b");
    await p.ok("rollback", ...both);
    expect(live()).toEqual(["2", "2"]);
  });

  test("a promotion goes back without the target that it came from", async () => {
    const { p, live } = await pair();
    await p.ok("deploy", "-t", "a");
    await p.ok("promote", "a", "b");
    await p.ok("rollback", "--all");
    expect(live()).toEqual(["3", "2"]);
  });

  test("jobs that brought one revision to a target each go back together", async () => {
    const { p, live } = await pair();
    for (const name of ["a", "b"]) await p.ok("deploy", "-t", name);
    await p.ok("rollback", "--all");
    expect(live()).toEqual(["2", "2"]);
  });

  test.each([[["--all"]], [["-t", "a", "-t", "b"]]])(
    "and if one has gone back, %j has the other follow",
    async (all) => {
      const { p, live } = await pair();
      for (const name of ["a", "b"]) await p.ok("deploy", "-t", name);
      await p.ok("rollback", "-t", "b");
      await p.ok("rollback", ...all);
      expect(live()).toEqual(["2", "2"]);
    },
  );
});

test("a pull that fails runs the failure hooks", async () => {
  const { central, member } = team("git", { rev: "main", hooks: { failure: [note('"$HGDEPLOY_ERROR"')] } });
  const cron = member();
  fs.rmSync(central.dir, { recursive: true });
  await cron.exits(1, "sync");
  expect(ran(cron).join(" ")).toContain("cannot pull");
});

test("a rollback past a restore of uploads leaves them, unless that restore is what it takes back", async () => {
  const p = newProject({ preserve: ["/uploads"] });
  await p.release({ a: "1" });
  p.edit({ "uploads/cake.jpg": "cake" });
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("backup", file);
  const { id } = await p.release({ a: "2" });
  fs.rmSync(join(p.site.dir, "uploads/cake.jpg"));
  await p.ok("restore", file, "uploads");
  await p.ok("rollback", String(id));
  expect(p.live()).toEqual({ a: "1", "uploads/cake.jpg": "cake" });
  await p.ok("rollback", String(id + 1));
  expect(p.live()["uploads/cake.jpg"]).toBeUndefined();
});

test.each([
  [
    "has been deleted on the host",
    (p) => p.release({ a: "2", "db/2.sql": "" }).then(() => p.edit({ "db/2.sql": null })),
  ],
  ["was on the host before its deploy", (p) => (p.edit({ "db/2.sql": "" }), p.release({ a: "2", "db/2.sql": "" }))],
])("a migration that %s is undone by a rollback, and run again by a redo", async (_, migrate) => {
  const p = newProject({ hooks: { after: [UP], afterRollback: [DOWN] } });
  await p.release({ a: "1" });
  await migrate(p);
  await p.ok("rollback");
  await p.ok("rollback");
  expect(ran(p)).toEqual(["up", "down", "up"]);
});

test("a rollback that removes a restored migration, which has run since, names its hook", async () => {
  const { p, file } = await migrated({ after: [UP], afterRollback: [DOWN] });
  await p.ok("backup", file, "--force");
  await p.ok("rollback");
  const { id } = await p.json("restore", file, "db");
  await p.ok("deploy");
  await p.ok("rollback");
  expect(await p.json("rollback", String(id))).toMatchObject({ removed: ["db/2.sql"], notUndone: [expect.anything()] });
});

test("a rollback past a clean names what comes back", async () => {
  const { p } = await migrated({});
  p.edit({ "shell.php": "evil" });
  await p.ok("clean", "shell.php");
  expect((await p.ok("rollback", "2", "-q")).stderr).toContain("of no release come back: shell.php");
});

test("a redo of a rollback that had no file to change knows the release's files, and runs their hooks", async () => {
  const p = newProject({ hooks: { after: [UP], afterRollback: [DOWN] } });
  await p.release({ a: "1" });
  await p.release({ "db/2.sql": "" });
  p.edit({ "db/2.sql": null });
  await p.ok("rollback");
  await p.ok("rollback");
  expect(ran(p)).toEqual(["up", "down", "up"]);
  expect((await p.exits(1, "verify", "--json")).json[0].missing).toEqual(["db/2.sql"]);
});

test("a restore onto an empty host runs no hook, nor does taking it back or redoing it", async () => {
  const hooks = { after: [UP], afterRollback: [DOWN] };
  const { p, file } = await migrated(hooks);
  await p.ok("backup", file, "--force");
  const moved = newProject({ hooks });
  await moved.ok("restore", file);
  expect(await moved.json("rollback")).toMatchObject({ direction: "back", notUndone: [] });
  await moved.ok("rollback");
  expect([ran(moved), moved.live()]).toEqual([[], p.live()]);
});

test("a redo names the edit that it replaces once more", async () => {
  const { p, file } = await migrated({});
  p.edit({ a: "hotfix" });
  await p.ok("restore", file);
  await p.ok("rollback");
  expect((await p.ok("rollback", "-q")).stderr).toMatch(/edits made on the host are replaced.*\n +a\n/);
});

test("a rollback past a migration and its revert names the hook again", async () => {
  const { p } = await migrated({ after: [UP], afterRollback: [DOWN] });
  await p.release({ a: "1", "db/2.sql": null });
  expect((await p.json("rollback", "2", "-n")).notUndone).toHaveLength(1);
  await p.ok("rollback");
  await p.ok("rollback");
  expect((await p.json("rollback", "2")).notUndone).toHaveLength(1);
});
