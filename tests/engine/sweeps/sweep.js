// Cuts a run at each of its steps in turn. Each server has a file of its own, so that they run side by side.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createTarget, deploy, rollback, Source, verify } from "../../../src/index.ts";
import { useServer } from "../../support/cli.js";
import { startCuttingProxy } from "../../support/cutting-proxy.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";
import { startScriptedFtp } from "../../support/scripted-ftp.js";
import { startPhp } from "../../support/servers.js";

const SEED = 20_261;
const VISITOR = { "shared/visitor.jpg": "jpg" };
const SWITCH_STEPS = 3;
const MINUTES = 60_000;

/** A backup keeps such a file on the host, where the host has a way. */
const large = (text) => text.padEnd(2 ** 17);

const repo = createRepository("git");
const ids = {
  older: repo.commit({ "index.php": "0", "same.txt": "same" }),
  old: repo.commit({
    "index.php": "1",
    // In bundle mode it travels as a delta.
    "big.css": large("a").repeat(2),
    "gone/a": large("gone"),
    "shared/b": "b",
    swap: large("file"),
    "Case.txt": large("C"),
    "from.bin": large("moved"),
  }),
  new: repo.commit({
    "index.php": "2",
    "big.css": large("b").repeat(2),
    gone: null,
    "shared/b": null,
    swap: null,
    "swap/c": "c",
    "Case.txt": null,
    "case.txt": "c",
    "from.bin": null,
    "new/to.bin": large("moved"),
  }),
  other: repo.commit({ "index.php": "3", swap: null, new: null, "gone/a": "back" }),
};
const trees = Object.fromEntries(Object.entries(ids).map(([name, id]) => [name, { ...repo.archive(id), ...VISITOR }]));
const repository = new Source(repo.dir, repo.env);
afterAll(() => repository.close());
const nowhere = tempDir();

async function on(site) {
  const target = await createTarget({ ...site.config, retries: 0, connections: 2 }, { env: repo.env, cwd: repo.dir });
  return { target, repository };
}

/** Only the backups can then give the old files. */
const withoutHistory = async (site) => ({ ...(await on(site)), repository: nowhere });

function copyOf(site, server) {
  const copy = server.newSite();
  execFileSync("cp", ["-a", `${site.dir}/.`, copy.dir]);
  return copy;
}

function foldersIn(dir) {
  const all = fs.readdirSync(dir, { recursive: true }).filter((path) => !path.startsWith(".hgdeploy"));
  return all.filter((path) => fs.statSync(join(dir, path)).isDirectory()).sort();
}

function expectExactly(site, name, context) {
  expect(snapshot(site.dir), context).toEqual(trees[name]);
  const needed = Object.keys(trees[name]).flatMap((path) => (path.includes("/") ? path.split("/")[0] : []));
  expect(foldersIn(site.dir), context).toEqual([...new Set(needed)].sort());
}

/** `cut(site, step, takesEffect)` deploys over a link that dies at that step, and tells whether it came to that. */
async function cutEverywhere(server, cut, { mayTear = false, fewestMixed = 3 } = {}) {
  const base = server.newSite();
  writeFiles(base.dir, VISITOR);
  base.own();
  for (const spec of [ids.older, ids.old]) await deploy({ ...(await on(base)), spec });

  const choices = fc.sample(fc.record({ takesEffect: fc.boolean(), next: fc.constantFrom("new", "other") }), {
    seed: SEED,
    numRuns: 1000,
  });
  let [cuts, mixed] = [0, 0];
  for (const [i, { takesEffect, next }] of choices.entries()) {
    const site = copyOf(base, server);
    if (!(await cut(site, i + 1, takesEffect))) break;
    const context = `after cut ${++cuts}`;
    const live = snapshot(site.dir);
    for (const path of Object.keys(live)) if (/^hgdeploy-\w+\.php$/.test(path)) delete live[path];
    expect(live, context).toMatchObject(VISITOR);
    for (const [path, content] of mayTear ? [] : Object.entries(live)) {
      expect([trees.old[path], trees.new[path]], `${path} ${context}`).toContain(content);
    }
    const isLike = (tree) =>
      JSON.stringify(Object.entries(live).sort()) === JSON.stringify(Object.entries(tree).sort());
    if (!isLike(trees.old) && !isLike(trees.new)) mixed++;

    // A run that left no trace can't be known of, and then it is the deploy before that is taken back.
    const leftTrace = fs.readdirSync(join(site.dir, ".hgdeploy")).some((name) => /^[a-z]+-3-/.test(name));
    const rolledBack = copyOf(site, server);
    await rollback(await withoutHistory(rolledBack));
    expectExactly(rolledBack, leftTrace ? "old" : "older", `rollback ${context}`);

    await deploy({ ...(await on(site)), spec: ids[next] });
    expectExactly(site, next, `rerun ${context}`);
    if (isLike(trees.old) || isLike(trees.new)) continue;
    expect(await verify({ ...(await on(site)), deep: true }), context).toMatchObject({ changed: [], missing: [] });
    await rollback(await withoutHistory(site));
    expectExactly(site, "old", `rerun and rollback ${context}`);
  }
  expect(cuts).toBeGreaterThan(10);
  expect(mixed).toBeGreaterThanOrEqual(fewestMixed);
}

/** `cut` is as above, for the run that it is given. */
async function cutRollbackEverywhere(server, cut) {
  const base = server.newSite();
  writeFiles(base.dir, VISITOR);
  base.own();
  for (const spec of [ids.old, ids.new]) await deploy({ ...(await on(base)), spec });
  const rollBack = async (site) => rollback({ ...(await withoutHistory(site)), id: 2 });
  let step = 1;
  for (; ; step++) {
    const site = copyOf(base, server);
    if (!(await cut(site, step, step % 2 === 0, (reached) => rollBack(reached).catch(expectFailure)))) break;
    await rollBack(site);
    expectExactly(site, "old", `after a cut at step ${step}`);
  }
  expect(step).toBeGreaterThan(10);
}

const expectFailure = (error) => expect(error.kind, error.stack).toBe("failed");
const tryDeploy = async (site, onEvent) => deploy({ ...(await on(site)), spec: ids.new, onEvent }).catch(expectFailure);

export function sweepRealServer(name) {
  const server = useServer(name, { log: false });
  let proxy;
  beforeAll(async () => void (proxy = await startCuttingProxy(server.port)));
  afterAll(() => proxy.stop());

  const cut = async (site, step, deliver, run = tryDeploy) => {
    proxy.cutAt(step, { deliver, stayDead: true });
    await run(proxy.through(site));
    await proxy.drained();
    return proxy.cuts > 0;
  };
  // The site is mixed for a few steps, whose numbers vary from run to run. So the first cuts count from the switch.
  const cutInSwitch = (at) => (site) =>
    tryDeploy(site, ({ step }) => step === "switch" && proxy.cutAt(at, { deliver: true, stayDead: true }));
  const switchFirst = (run) => (site, step, deliver) =>
    step <= SWITCH_STEPS ? cut(site, Infinity, false, cutInSwitch(step)) : cut(site, step - SWITCH_STEPS, deliver, run);

  test(
    "after a cut at any step, no file is torn, and a rerun and a rollback end exact",
    { timeout: 15 * MINUTES },
    () => cutEverywhere(server, switchFirst(tryDeploy)),
  );

  test("so it is with deltas, in bundle mode", { timeout: 15 * MINUTES }, async () => {
    const php = name === "openssh" ? undefined : await startPhp(server.home);
    onTestFinished(() => php?.stop());
    const newSite = () => {
      const site = server.newSite();
      return { ...site, config: { ...site.config, bundle: true, siteUrl: php && `${php.url}${basename(site.dir)}/` } };
    };
    let trace;
    const traced = (site) => {
      trace = "";
      return tryDeploy(site, ({ line }) => (trace += line));
    };
    await cutEverywhere({ newSite }, switchFirst(traced), { fewestMixed: 2 });
    expect(trace).toMatch(/spared by 1 delta.*unpacked by/s);
  });

  test("a rollback that is cut at any step can be run again", { timeout: 15 * MINUTES }, () =>
    cutRollbackEverywhere(server, cut),
  );
}

/** A proxy cuts between batches. This server also cuts between the commands of one. */
export function sweepScriptedServer(quirks) {
  const server = useServer(() => startScriptedFtp(quirks));

  const cut = async (site, step, takesEffect, run = tryDeploy) => {
    const due = server.cutAt(step, takesEffect ? "after" : "before", {
      only: /^(STOR|RNTO|DELE|MKD|RMD)/,
      stayDown: true,
    });
    await run(site);
    server.reset();
    return due.happened;
  };

  test("a cut at any command that writes is survived too", { timeout: 15 * MINUTES }, () =>
    cutEverywhere(server, cut, { mayTear: quirks.noRename }),
  );
}
