import fs from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { project, until, useServer } from "../support/cli.js";
import { startScriptedFtp } from "../support/scripted-ftp.js";

const server = useServer(startScriptedFtp);
beforeEach(() => server.reset());

const OLD = { "a.txt": "a", "b.txt": "b" };
const NEW = { "a.txt": "aa", "b.txt": "bb" };

async function deployed(settings) {
  const p = project(server.newSite(), { kind: "git", ...settings });
  await p.release(OLD);
  p.repo.commit(NEW);
  return p;
}

/** Starts a deploy and holds it at the first such command, until `resume`. */
async function heldAt(p, verb, pattern) {
  let resume;
  server.on(verb, ({ arg }) =>
    !resume && pattern.test(arg) ? new Promise((resolve) => (resume = resolve)) : undefined,
  );
  const running = p.run("HEAD");
  await until(() => resume);
  return { running, resume: () => resume(undefined), drop: () => resume(null) };
}

/** The ticket of a holder on another machine. */
function foreignTicket(p, leaseSeconds, silentSeconds) {
  const ticket = join(
    p.site.dir,
    ".hgdeploy",
    `lock-1-000000000abc-${leaseSeconds}-4242-0123456789abcdef-ci.at.runner7`,
  );
  fs.mkdirSync(ticket);
  const time = Date.now() / 1000 - silentSeconds;
  fs.utimesSync(ticket, time, time);
}

test("a second deploy exits 4 and names the holder, or waits with --wait", async () => {
  const p = await deployed();
  const { running, resume } = await heldAt(p, "STOR", /journal/);
  expect((await p.exits(4, "HEAD")).stderr).toContain(`(process ${running.child.pid})`);
  await p.exits(4, "rollback", "--force");
  await p.exits(4, "unlock");
  expect((await p.json("status")).lockedBy).toHaveLength(1);
  await p.ok("HEAD", "--dry-run");

  const waiting = p.run("HEAD~1", "--wait");
  let said = "";
  waiting.child.stderr.on("data", (chunk) => (said += chunk));
  await until(() => said.includes("waiting for the lock"));
  resume();
  expect([(await running).code, (await waiting).code]).toEqual([0, 0]);
  expect(p.live()).toEqual(OLD);
  expect((await p.json("log")).deploys).toHaveLength(3);
});

test("deploys that start together on an empty host take turns", async () => {
  const p = project(server.newSite(), { kind: "git" });
  const ids = ["1", "2", "3", "4"].map((n) => p.repo.commit({ "a.txt": n, "b.txt": n }));
  const results = await Promise.all(ids.map((id) => p.json(id, "--wait")));
  const inOrder = results.sort((a, b) => a.id - b.id);
  expect(inOrder.map(({ id }) => id)).toEqual([1, 2, 3, 4]);
  expect(inOrder.map(({ from }) => from)).toEqual([null, ...inOrder.slice(0, 3).map(({ to }) => to)]);
  expect(p.live()).toEqual(p.repo.archive(inOrder[3].to));
});

test("after kill -9 the next run takes over at once, and sends nothing twice", async () => {
  const p = await deployed();
  const { running, drop } = await heldAt(p, "RNTO", /backup/);
  running.child.kill("SIGKILL");
  await running;
  drop();
  const { stderr, json } = await p.ok("HEAD", "--json");
  expect(stderr).toContain("took over the lock");
  expect(json[0].uploaded.files).toBe(0);
  expect(p.live()).toEqual(NEW);
});

test("after kill -9 in the switch, its half is no host edit, but a real edit still is", async () => {
  const p = await deployed();
  const { running, drop } = await heldAt(p, "RNTO", /b\.txt/);
  running.child.kill("SIGKILL");
  await running;
  for (const session of server.sessions) session.cut();
  drop();
  expect(p.live()).toEqual({ "a.txt": "aa", "b.txt": "b" });
  expect(await p.json("HEAD", "--dry-run")).toMatchObject({ modified: ["b.txt"], conflicts: [] });
  p.edit({ "b.txt": "edited" });
  expect((await p.exits(3, "HEAD", "--json")).json[0].conflicts).toEqual([{ path: "b.txt", reason: "edited" }]);
});

test("a holder elsewhere keeps the lock until its lease lapses by the host's clock", async () => {
  const p = await deployed();
  foreignTicket(p, 600, 300);
  expect((await p.exits(4, "HEAD")).stderr).toContain("ci@runner7");
  await p.exits(4, "HEAD", "--wait=1s");
  expect(await p.json("unlock")).toMatchObject({ holders: ["ci@runner7 (process 4242)"] });
  foreignTicket(p, 600, 700);
  expect((await p.ok("HEAD")).stderr).toContain("took over");
});

test("where the host's times tell nothing, a waiter sees the lease lapse by its own clock", async () => {
  const p = await deployed();
  foreignTicket(p, 1, -86_400);
  await p.exits(4, "HEAD");
  await p.ok("HEAD", "--wait");
});

test("a live holder renews its lease", async () => {
  const p = await deployed({
    lockLease: 5,
    hooks: { beforeSwitch: [{ run: "[ -e slow ] || exit 0; until [ -e go ]; do sleep 0.1; done" }] },
  });
  fs.writeFileSync(join(p.folder, "slow"), "");
  const running = p.run("HEAD");
  await until(() => p.state("lock").length > 0 && fs.readdirSync(p.statePath("lock")).includes("beat-6"));
  await p.exits(4, "HEAD");
  fs.writeFileSync(join(p.folder, "go"), "");
  expect((await running).code).toBe(0);
  expect(p.state("lock")).toEqual([]);
});

test("a holder whose lock was removed stops before its switch", async () => {
  const p = await deployed();
  const { running, resume } = await heldAt(p, "STOR", /journal/);
  await p.ok("unlock", "--force");
  resume();
  expect((await running).code).toBe(4);
  expect(p.live()).toEqual(OLD);
});

test("an edit made while files are staged is not overwritten", async () => {
  const p = await deployed();
  const { running, resume } = await heldAt(p, "STOR", /journal/);
  p.edit({ "a.txt": "A" });
  resume();
  expect((await running).code).toBe(3);
  expect(p.live()).toEqual({ ...OLD, "a.txt": "A" });
});

test.each([
  ["SIGINT", "before the switch stops it", "RNTO", /backup/, 1, OLD],
  ["SIGTERM", "in the switch lets it finish", "RNTO", /b\.txt/, 0, NEW],
])("%s %s", async (signal, _, verb, pattern, code, live) => {
  const p = await deployed();
  const { running, resume } = await heldAt(p, verb, pattern);
  let said = "";
  running.child.stderr.on("data", (chunk) => (said += chunk));
  running.child.kill(signal);
  await until(() => said.includes("stopping"));
  resume();
  expect((await running).code, said).toBe(code);
  expect(p.live()).toEqual(live);
  expect(p.state("lock")).toEqual([]);
  expect((await p.json("HEAD")).uploaded.files).toBe(0);
});

test("a stop does not wait for a stalled upload, and still releases the lock", async () => {
  const p = await deployed({ connections: 1 });
  const { running } = await heldAt(p, "STOR", /stage-.*\/[0-9a-f]{32}$/);
  running.child.kill("SIGINT");
  expect(await running).toMatchObject({ code: 1, stderr: expect.stringContaining("stopped on request") });
  expect([p.live(), p.state("lock")]).toEqual([OLD, []]);
});
