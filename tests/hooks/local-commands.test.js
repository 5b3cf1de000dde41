import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { matching } from "../../src/plan/hooks.ts";
import { snapshot, tempDir } from "../support/disk.js";
import { FROM, run, TO } from "./running.js";

const pidsIn = (dir) => readFileSync(join(dir, "pids"), "utf8").trim().split("\n").map(Number);
const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

test("a command runs in the configuration's folder, and is told of the deploy", async () => {
  const cwd = tempDir();
  const command = 'pwd; echo "$HGDEPLOY_TARGET $HGDEPLOY_FROM $HGDEPLOY_TO ${OWN}"; echo $HGDEPLOY_PLAN';
  const [folder, variables, planFile] = await run({ run: command }, { cwd, env: { OWN: "own" } });
  expect([folder, variables]).toEqual([cwd, `live ${FROM} ${TO} own`]);
  expect(existsSync(planFile)).toBe(false);
});

test("file names, messages and errors reach a command as data", async () => {
  const cwd = tempDir();
  const odd = "$(touch made) `touch made` '\"; touch made";
  const plan = { added: [odd], modified: [], removed: ["old"] };
  const command = 'cat "$HGDEPLOY_PLAN"; echo "$HGDEPLOY_ERROR"';
  const [json, error] = await run({ run: command }, { cwd, plan, summary: odd, error: odd, from: null });
  expect(JSON.parse(json)).toEqual({ target: "live", from: null, to: TO, message: odd, ...plan });
  expect([error, snapshot(cwd)]).toEqual([odd, {}]);
});

test("a failure gives the status and the last lines, with secrets masked and no control characters", async () => {
  const hook = { run: `seq 20 >&2; printf '\\033[31mred\\033[0m \\a %s' "$PW" >&2; exit 7` };
  const context = { keys: { url: "ftp://me@host/", password: "${PW}" }, env: { PW: "hunter2" } };
  const error = await run(hook, context).catch((caught) => caught);
  expect(error).toMatchObject({ kind: "failed", message: expect.stringMatching(/^the after hook .* status 7$/) });
  expect(error.items.slice(-2)).toEqual(["20", "red \\x07 ***"]);
  expect(error.items).toHaveLength(10);
});

test("a time-out ends all that the command started, even what ignores signals or left its group", async () => {
  const cwd = tempDir();
  const command =
    "echo $$ >pids; setsid sleep 60 & echo $! >>pids; (trap '' TERM; sleep 60 & echo $! >>pids); sleep 60";
  await expect(run({ run: command, timeout: 1 }, { cwd })).rejects.toThrow("timed out after 1 s");
  expect(pidsIn(cwd)).toHaveLength(3);
  await expect.poll(() => pidsIn(cwd).filter(isRunning)).toEqual([]);
});

test("an abort ends the command, and one that came earlier keeps it from starting", async () => {
  const cwd = tempDir();
  const stop = new AbortController();
  const context = { cwd, signal: stop.signal, output: () => stop.abort() };
  await expect(run({ run: "echo $$ >pids; echo up; sleep 60" }, context)).rejects.toThrow("interrupted");
  expect(pidsIn(cwd).filter(isRunning)).toEqual([]);
  await expect(run({ run: "touch made" }, context)).rejects.toThrow("interrupted");
  expect(existsSync(join(cwd, "made"))).toBe(false);
});

test("a daemon that a command leaves behind is neither waited for nor ended", async () => {
  const cwd = tempDir();
  expect(await run({ run: "sleep 600 & echo $! >pids; echo done" }, { cwd })).toEqual(["done"]);
  const [pid] = pidsIn(cwd);
  expect(isRunning(pid)).toBe(true);
  process.kill(pid);
});

test("a command that can't start is an ordinary failure", async () => {
  await expect(run({ run: "true" }, { cwd: join(tempDir(), "gone") })).rejects.toMatchObject({ kind: "failed" });
});

test("a hook with patterns runs only when the deploy touches them", () => {
  const hooks = [{ when: [] }, { when: ["/db/", "*.sql"] }];
  expect(matching(hooks, ["index.php", "lib/db/a.php"])).toEqual([hooks[0]]);
  expect(matching(hooks, ["index.php", "db/1.php"])).toEqual(hooks);
});
