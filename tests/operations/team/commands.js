// What a team may do, and what it is promised. Each commit adds a file below work/, so the disk tells whose work is live.
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { backup, deploy, hold, promote, pull, restore, rollback, sync, verify } from "../../../src/index.ts";
import { tempDir, writeFiles } from "../../support/disk.js";
import { PEOPLE, TARGETS } from "./world.js";

const who = fc.constantFrom(...PEOPLE);
const name = fc.constantFrom("live", ...TARGETS);
const rarely = fc.constantFrom(false, false, false, true);
const isScript = (path) => path.endsWith(".js");
const otherThan = (target) => TARGETS.find((one) => one !== target);

function command(title, settings, run) {
  return fc.record(settings).map((given) => ({
    check: () => true,
    run: (model, world) => run(model, world, given),
    toString: () => `${title} ${JSON.stringify(given)}`,
  }));
}

export function newModel() {
  const site = () => ({ previous: undefined, isHeld: false, wasTold: false, owesHooks: false, saved: undefined });
  return {
    commits: [],
    count: 0,
    dropped: new Set(),
    reverted: new Set(),
    sites: Object.fromEntries(TARGETS.map((one) => [one, site()])),
  };
}

/** Runs a command on one site, and holds it to what is promised of every command. */
async function move(model, world, operation, given, options, { isAsked = false, passesHold = false } = {}) {
  const site = model.sites[given.name];
  const [before, other] = [world.look(given.name), world.look(otherThan(given.name))];
  writeFiles(world.folder, { broken: given.breaksHook ? "" : null });
  const { result, error, said } = await world.run(operation, given.who, given.name, options);
  const after = world.look(given.name);
  const hasHookFailed = /hook .* failed/.test(error?.message ?? "");

  expect(world.look(otherThan(given.name)), "the other site").toEqual(other);
  expect(after.files["conf.php"] ?? given.name, "the site's settings").toBe(given.name);
  if ((error && !hasHookFailed) || (site.isHeld && !passesHold)) expect(after, error?.message).toEqual(before);
  // A clone that has not pulled may lack what a repair needs.
  if (error?.kind === "failed" && !hasHookFailed)
    expect(error.message).toMatch(operation === verify ? /not in this repository/ : /has not deployed/);

  const undone = before.work.filter((one) => !after.work.includes(one) && !model.dropped.has(one));
  const isSaid = operation === promote && said.some((text) => text.includes("does not include"));
  if (!isAsked && !isSaid) expect(undone, "work that nobody asked to take back").toEqual([]);
  const edit = before.files["page.html"];
  const isRedone = operation === rollback && said.some((text) => /edits made on the host are replaced/.test(text));
  if (
    edit?.includes("edit") &&
    after.files["page.html"] !== edit &&
    ![restore, verify].includes(operation) &&
    !isRedone
  )
    expect(
      model.commits.map(({ page }) => page),
      "an edit is replaced only once it is committed",
    ).toContain(edit);

  if (hasHookFailed || said.some((text) => text.includes("wait for the next deploy"))) site.owesHooks = true;
  else if (operation === deploy && result) site.owesHooks = false;
  if (!site.owesHooks)
    expect(after.schema, "code on a schema that is too old").toEqual(expect.arrayContaining(after.code));
  site.wasTold ||= said.some((text) => /not undone|can undo them/.test(text) && text.includes("touch"));
  // Without an undo, nothing shows that a file which a commit removes was a migration.
  const isUnseen = (one) => given.name === "staging" && model.reverted.has(one);
  if (after.schema.every((one) => after.code.includes(one) || isUnseen(one))) site.wasTold = false;
  else expect(site.wasTold, "a schema that is too new was named").toBe(true);

  const hasMoved = String(before.work) !== String(after.work);
  const isLapse = result?.removed?.some(isScript) && result.from === result.to;
  // What else counts as a move of its own is not the model's business.
  if (hasMoved) site.previous = before.work;
  else if (hasHookFailed || (result?.id && operation !== verify && !isLapse)) site.previous = undefined;
  return { result, error, before, after };
}

function commit(model, world, person, hasMigration) {
  const n = String(++model.count);
  const scripts = model.commits.map((one) => [`app.${one.n}.js`, null]);
  const changes = { ...Object.fromEntries(scripts), [`work/${n}`]: n, [`app.${n}.js`]: n };
  const id = world.clones[person].commit({ ...changes, ...(hasMigration && { [`db/${n}.sql`]: n }) }, `work ${n}`);
  model.commits.push({ n, id, person, page: world.clones[person].archive(id)["page.html"] });
}

function catchUp(world, person) {
  if (world.kind === "git")
    return world.clones[person].run("pull", "--no-rebase", "--no-edit", "-Xtheirs", "-Xno-renames");
  world.tries(person, "pull", "--update", "--config=ui.merge=:other");
  if (world.tries(person, "merge", "--tool=:other")) world.clones[person].run("commit", "--message=merge");
}

const committing = command(
  "commit",
  { who, hasMigration: fc.boolean(), pushes: fc.boolean() },
  (model, world, given) => {
    commit(model, world, given.who, given.hasMigration);
    if (given.pushes) world.tries(given.who, "push");
  },
);

const reverting = command("revert a migration", { who }, (model, world, given) => {
  const last = model.commits.findLast(({ n }) => world.hasOnDisk(given.who, `db/${n}.sql`));
  if (!last) return;
  model.reverted.add(`${last.n}.sql`);
  world.clones[given.who].write({ [`db/${last.n}.sql`]: null });
  commit(model, world, given.who, false);
  world.tries(given.who, "push");
});

const sharing = command("pull and push", { who }, (_, world, given) => {
  catchUp(world, given.who);
  world.tries(given.who, "push");
});

const fetching = command("fetch", { who }, (_, world, given) => {
  world.clones[given.who].run(world.kind === "git" ? "fetch" : "pull");
});

/** Replaces one's own last commit. In git that may have been pushed, and is then forced. */
const rewriting = command("rewrite", { who }, (model, world, given) => {
  const repo = world.clones[given.who];
  const isGit = world.kind === "git";
  const head = isGit ? repo.run("rev-parse", "HEAD") : repo.run("log", "--rev=. - public()", "-T{node}");
  const last = model.commits.find(({ id, person }) => id === head && person === given.who);
  if (!last) return;
  const wasTip = isGit && world.central.run("rev-parse", "main") === head;
  if (isGit) repo.run("reset", "--hard", "HEAD^");
  else repo.run("--config=extensions.strip=", "strip", "--rev=.");
  model.dropped.add(last.n);
  commit(model, world, given.who, false);
  if (wasTip) repo.run("push", "--force");
});

const deploying = command("deploy", { who, name, breaksHook: rarely }, async (model, world, given) => {
  const { result, error, before, after } = await move(model, world, deploy, given, {});
  const isOnDisk = (one) => world.hasOnDisk(given.who, `work/${one}`);
  if (result)
    expect(after.work).toEqual(
      model.commits
        .map(({ n }) => n)
        .filter(isOnDisk)
        .sort(),
    );
  if (error?.refusals?.some(({ kind }) => kind === "late"))
    expect(before.work.every(isOnDisk), "a needless refusal").toBe(false);
});

const deployingOld = command("deploy a hash", { who, name, pick: fc.nat() }, async (model, world, given) => {
  const own = model.commits.filter(({ n }) => world.hasOnDisk(given.who, `work/${n}`));
  if (own.length === 0) return;
  const { error } = await move(
    model,
    world,
    deploy,
    given,
    { spec: own[given.pick % own.length].id },
    { isAsked: true },
  );
  expect(error?.refusals?.map(({ kind }) => kind) ?? []).not.toContain("late");
});

/** A branch of its own, from all that is pushed. It is never merged, so its own work may go again. */
const hotfixing = command("hotfix", { who, name }, async (model, world, given) => {
  const [repo, isGit, branch] = [world.clones[given.who], world.kind === "git", `hotfix-${model.count + 1}`];
  catchUp(world, given.who);
  world.tries(given.who, "push");
  repo.run(...(isGit ? ["checkout", "-b", branch] : ["branch", branch]));
  commit(model, world, given.who, false);
  model.dropped.add(String(model.count));
  if (!isGit) world.tries(given.who, "push", "--new-branch");
  await move(model, world, deploy, given, { spec: branch }, { isAsked: true });
  repo.run(isGit ? "checkout" : "update", world.branch);
});

const syncing = command("sync", { who: fc.constant("cron"), name }, (model, world, given) =>
  move(model, world, sync, given, { spec: world.branch }),
);

const promoting = command("promote", { who, name: fc.constant("live") }, async (model, world, given) => {
  const { result, after } = await move(model, world, promote, given, { from: "staging" });
  if (result) expect(after.work).toEqual(world.look("staging").work);
});

const rollingBack = command("rollback", { who, name, breaksHook: rarely }, async (model, world, given) => {
  const { previous } = model.sites[given.name];
  const { result, after } = await move(model, world, rollback, given, {}, { isAsked: true, passesHold: true });
  if (result && previous) expect(after.work, "the release before").toEqual(previous);
});

const backingUp = command("backup", { who, name }, async (model, world, given) => {
  const file = join(tempDir(), "site.tar.gz");
  const { files } = world.look(given.name);
  if (files["conf.php"] && (await world.run(backup, given.who, given.name, { file })).result)
    model.sites[given.name].saved = file;
});

const restoring = command("restore", { who, name, isOthers: rarely, isPart: rarely }, async (model, world, given) => {
  const file = model.sites[given.isOthers ? otherThan(given.name) : given.name].saved;
  if (file && world.look(given.name).files["conf.php"])
    await move(model, world, restore, given, { file, paths: given.isPart ? ["db"] : [] }, { isAsked: true });
});

const editing = command(
  "edit on the host",
  { who, name, next: fc.constantFrom("pull", "repair", "leave") },
  async (model, world, given) => {
    if (!world.look(given.name).files["page.html"]) return;
    writeFiles(world.sites[given.name].dir, { "page.html": `edit ${++model.count}\n` });
    if (given.next === "repair") await move(model, world, verify, given, { repair: true }, { passesHold: true });
    if (given.next !== "pull") return;
    await world.run(pull, given.who, given.name);
    commit(model, world, given.who, false);
  },
);

const holding = command("hold", { who, name, isOn: rarely }, async (model, world, given) => {
  const { result } = await world.run(hold, given.who, given.name, given.isOn ? { reason: "sale" } : { off: true });
  expect(result.hold !== null).toBe(given.isOn);
  model.sites[given.name].isHeld = given.isOn;
});

const often = (one, times) => Array(times).fill(one);

export const COMMANDS = [
  ...often(committing, 4),
  ...often(deploying, 5),
  ...often(rollingBack, 3),
  ...often(syncing, 2),
  ...often(sharing, 2),
  fetching,
  ...often(reverting, 2),
  rewriting,
  deployingOld,
  hotfixing,
  promoting,
  backingUp,
  restoring,
  editing,
  holding,
];
