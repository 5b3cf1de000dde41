// What a user may do to a site, and what each promises. The model knows nothing of plans, manifests or backups.
import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { backup, clean, deploy, restore, rollback, sync, verify } from "../../../src/index.ts";
import { tempDir, writeFiles } from "../../support/disk.js";
import { differences, isEdit, padded, PATHS, REVISIONS, within } from "./site.js";

const revision = fc.nat(REVISIONS - 1);
const some = fc.subarray(["a.txt", "css", "lib/x.php", "uploads", "old.php"], { maxLength: 2 });
const mostly = (usual, other) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, other);
/** After so many requests, the process is as good as killed. */
const killAt = mostly(Infinity, fc.integer({ min: 4, max: 45 }));
const allow = fc.constantFrom([], ["conflicts"]);

function command(name, settings, run) {
  return fc.record(settings).map((given) => ({
    check: () => true,
    run: (model, site) => run(model, site, given),
    toString: () => `${name} ${JSON.stringify(given)}`,
  }));
}

const isProtected = ({ exclude, preserve }, path) => within([...exclude, ...preserve], path);

/** Runs something that may change the host, and holds it to what it said. Undefined if it did not succeed. */
async function change(model, site, given, operation, options = {}) {
  const before = site.live();
  const { result, error } = await site.run(operation, model, { ...given, ...options });
  const after = site.live();
  const changed = differences(before, after);
  for (const path of changed) if (before[path] !== undefined) model.lost.add(before[path]);
  for (const path of changed) {
    // A preserved file that going back has brought is taken away again when that is undone.
    const isUndone = operation === rollback && after[path] === undefined && model.broughtBack.has(path);
    if (before[path] !== undefined && within(model.preserve, path) && !isUndone)
      expect.fail(`the preserved ${path} was changed`);
    if (before[path] === undefined && isProtected(model, path) && [rollback, restore].includes(operation))
      model.broughtBack.add(path);
  }
  if (error?.kind === "refused" || error?.kind === "usage") expect(changed).toEqual([]);
  if (!result) {
    if (site.wasKilled)
      Object.assign(model, { last: undefined, isCutShort: true, runs: undefined, takenBack: new Set() });
    return undefined;
  }
  const said = operation === verify ? result.repair : result;
  const listed = said ? [...said.added, ...said.modified, ...said.removed] : [];
  expect(listed, "all that changed is listed").toEqual(expect.arrayContaining(changed));
  for (const path of said?.removed ?? []) expect(after[path], `${path} is said to be removed`).toBeUndefined();
  const last = model.last;
  // The run after a killed one is taken back together with it.
  if (said?.id) Object.assign(model, { last: model.isCutShort ? undefined : { before, after }, isCutShort: false });
  return { result, said, before, after, changed, last };
}

function moveTo(model, site, { to }, { isScheduled = false } = {}) {
  const next = site.ids.indexOf(to);
  if (next < model.runs && !isScheduled) model.takenBack.add(model.runs);
  if (next !== model.runs) model.takenBack.delete(next);
  model.runs = next;
}

async function expectDeployed(model, site, { before, after, changed, result }, given) {
  const { include = [], leaveOut = [] } = given;
  const tree = site.trees[given.revision];
  const isLeftAlone = (path) =>
    within([...model.exclude, ...leaveOut], path) || (include.length > 0 && !within(include, path));
  for (const path of PATHS) {
    const what = `${path} after the deploy`;
    if (isEdit(before[path]) && changed.includes(path))
      expect(given.allow, `${what}: an edit is lost`).toEqual(["conflicts"]);
    if (isLeftAlone(path)) expect(after[path], what).toBe(before[path]);
    else if (within(model.preserve, path)) expect(after[path], what).toBe(before[path] ?? tree[path]);
    else if (!isEdit(after[path]) && !(after[path] === undefined && model.deleted.has(path)))
      expect(after[path], what).toBe(tree[path]);
    else if (result.files.some((file) => file.path === path)) expect(after[path], what).toBe(tree[path]);
  }
  model.takenBack.delete(given.revision);

  const { result: seen } = await site.run(verify, model, { deep: true });
  const named = [...seen.leftBehind, ...seen.preserved, ...seen.changed];
  for (const [path, content] of Object.entries(after)) {
    if (tree[path] === content || isEdit(content) || (isLeftAlone(path) && !within(model.exclude, path))) continue;
    expect(named, `${path} came from hgdeploy, and is not the revision's`).toContain(path);
  }
  const wrong = Object.keys(tree).filter(
    (path) => !isLeftAlone(path) && !within(model.preserve, path) && after[path] !== tree[path],
  );
  expect([...seen.changed, ...seen.missing]).toEqual(expect.arrayContaining(wrong));
}

const deploying = command(
  "deploy",
  { revision, include: mostly([], some), leaveOut: mostly([], some), allow, killAt },
  async (model, site, given) => {
    const done = await change(model, site, given, deploy, { spec: site.ids[given.revision] });
    if (!done) return;
    moveTo(model, site, done.result);
    await expectDeployed(model, site, done, given);
  },
);

const syncing = command("sync", { revision, allow }, async (model, site, given) => {
  const [isBack, { isCutShort }] = [model.takenBack.has(given.revision), model];
  const done = await change(model, site, given, sync, { spec: site.ids[given.revision] });
  if (!done) return;
  const isSkipped = site.notices.some((notice) => /not deployed again|nothing to deploy/.test(notice));
  if (isBack) expect(isSkipped, "what was taken back stays back").toBe(true);
  // It still finishes a rollback that was killed.
  if (isSkipped && !isCutShort) expect(done.changed).toEqual([]);
  if (isSkipped) return;
  moveTo(model, site, done.result, { isScheduled: true });
  await expectDeployed(model, site, done, given);
});

const rollingBack = command("rollback", { allow, killAt }, async (model, site, given) => {
  const done = await change(model, site, given, rollback);
  if (!done || done.result.id === null) return;
  moveTo(model, site, done.result);
  for (const path of done.last ? differences(done.last.before, done.last.after) : []) {
    if (!isProtected(model, path)) expect(done.after[path], `${path} after the rollback`).toBe(done.last.before[path]);
  }
});

const backingUp = command("backup", {}, async (model, site) => {
  const file = join(tempDir(), "site.tar.gz");
  const { result } = await site.run(backup, model, { file });
  model.saved = { file, files: site.live() };
  expect(result.files).toBe(Object.keys(model.saved.files).length);
});

const restoring = command("restore", { killAt }, async (model, site, given) => {
  const done = model.saved && (await change(model, site, given, restore, { file: model.saved.file }));
  if (!done) return;
  moveTo(model, site, done.result);
  for (const [path, content] of Object.entries(model.saved.files)) {
    if (!isProtected(model, path)) expect(done.after[path], `${path} after the restore`).toBe(content);
    else if (done.after[path] !== content) expect(done.result.skipped).toContain(path);
  }
});

const repairing = command("repair", { killAt }, async (model, site, given) => {
  const done = await change(model, site, given, verify, { repair: true, deep: true });
  if (!done) return;
  // A rollback passes over a repair.
  if (done.said?.id) model.last = undefined;
  expect(done.result.matches).toBe(true);
  for (const path of done.changed) expect(isEdit(done.after[path])).toBe(false);
  expect((await site.run(verify, model, { deep: true })).result).toMatchObject({ changed: [], missing: [] });
});

const cleaning = command("clean", { allow, killAt }, async (model, site, given) => {
  const { result: seen } = await site.run(verify, model, {});
  const done = await change(model, site, given, clean);
  if (done) expect(done.changed).toEqual(seen.leftBehind.filter((path) => !within(model.preserve, path)));
});

const configuring = command("configure", { exclude: some, preserve: some }, (model, _, given) => {
  Object.assign(model, given);
});

const editing = command(
  "edit",
  { path: fc.constantFrom(...PATHS), deletes: mostly(false, fc.constant(true)) },
  (model, site, { path, deletes }) => {
    // A rollback renames a kept file out of its backup, if history has it too. It is then the user's to destroy.
    const content = site.live()[path];
    if (!isEdit(content)) model.lost.delete(content);
    if (deletes) {
      model.deleted.add(path);
      fs.rmSync(join(site.dir, path), { force: true });
    } else writeFiles(site.dir, { [path]: padded(path, `edit ${++model.edits};`) });
  },
);

export const COMMANDS = [
  deploying,
  deploying,
  deploying,
  syncing,
  rollingBack,
  rollingBack,
  backingUp,
  restoring,
  repairing,
  cleaning,
  configuring,
  editing,
];

export function newModel() {
  return {
    exclude: [],
    preserve: [],
    runs: undefined,
    takenBack: new Set(),
    deleted: new Set(),
    lost: new Set(),
    broughtBack: new Set(),
    edits: 0,
  };
}
