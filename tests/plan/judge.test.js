import { describe, expect, test } from "vitest";
import { recordOf } from "../../src/plan/files.ts";
import { judge } from "../../src/plan/judge.ts";
import { changedByLastRun } from "../../src/plan/log.ts";
import { describeMove } from "../../src/plan/move.ts";
import { makePlan } from "../../src/plan/plan.ts";
import { NO_RELEASE } from "../../src/plan/release.ts";
import { makeRules } from "../../src/plan/rules.ts";

// The history: 1 - 2 - 3, and 4 branches off 1.
const ANCESTORS = { 1: [], 2: [1], 3: [2, 1], 4: [1] };
const id = (n) => String(n).repeat(40);
const SETTINGS = { target: "live", config: "deploy.config.json", root: "", preserve: [], extra: ["live.php"] };
const release = (n, { provenance, ...more } = {}) => ({
  revision: id(n),
  date: `2026-01-0${n}T00:00:00Z`,
  repository: { kind: "git", origins: [id(1)] },
  provenance: {
    branch: "main",
    ancestors: ANCESTORS[n].map((one) => id(one).slice(0, 12)),
    isPushed: true,
    clone: null,
    ...provenance,
  },
  rules: null,
  settings: SETTINGS,
  folders: [],
  ...more,
});
const hook = (label, more) => ({ action: { type: "run" }, key: label, label, when: [], healthCheck: false, ...more });
const entry = (n, operation, from, to, more) => ({
  id: n,
  operation,
  from: from && id(from),
  to: id(to),
  time: `2026-02-0${n}T00:00:00Z`,
  undid: null,
  interrupted: false,
  automatic: false,
  hooks: [],
  ...more,
});
const DEPLOYS = [entry(1, "deploy", null, 1), entry(2, "deploy", 1, 2, { hooks: [hook("up")] })];
const siteAt = (live, more) => ({ id: "site", isCopy: false, release: live, takenBack: [], log: DEPLOYS, ...more });
const lineage = (more) => ({ hasAllAncestors: true, ...more });
const following = (live, more) =>
  lineage({ followed: { branch: "main", live, hasHadLive: more?.hasHadLive }, ...more });
const UNPUSHED = { provenance: { isPushed: false } };
const HOLD = { hold: { reason: "sale", who: "alice", time: "2026-01-01T00:00:00Z" } };
const TAKEN = { takenBack: [{ revision: id(3), by: "rollback" }] };

describe("a deploy", () => {
  // prettier-ignore
  test.each([
    ["the next commit", 2, 3, lineage({ ancestry: "forward" }), "forward", []],
    ["the same again", 2, 2, lineage({ ancestry: "forward" }), "same", []],
    ["an old hash", 3, 1, lineage({ ancestry: "back" }), "back", []],
    ["a hash that lacks the live one", 2, 4, lineage(), "sideways", []],
    ["a branch that was fetched and not merged", 3, 2, following("branch", { ancestry: "back" }), "back", ["late"]],
    ["a branch that was reset, but not at the source", 3, 2, following("branch", { ancestry: "back", hasHadLive: true }), "back", ["late"]],
    ["a stale clone with work of its own", 2, 4, following("branch"), "sideways", ["late"]],
    ["one's own amended commit", 2, 4, following("branch", { ancestry: "sideways", hasHadLive: true }), "sideways", []],
    ["another branch", 2, 4, following("elsewhere", { ancestry: "sideways" }), "sideways", []],
    ["a fresh clone after a force push", 2, 4, following("absent"), "sideways", []],
    ["the same, back to an ancestor", 2, 1, following("absent"), "back", []],
    ["a clone that lacks an unpushed release", [2, UNPUSHED], 1, following("absent"), "back", ["late"]],
    ["the same, once that was pushed and dropped", [2, UNPUSHED], 1, following("dropped"), "back", []],
    ["an unpushed release of another branch", [2, { provenance: { isPushed: false, branch: "try" } }], 4, following("absent"), "sideways", []],
    ["no source to ask, and behind", 3, 1, following("no answer"), "back", ["late"]],
    ["no source to ask, and work of its own", 2, [4, UNPUSHED], following("no answer"), "sideways", ["late"]],
    ["no source to ask, in a shallow clone", [1, { provenance: { ancestors: [] } }], [3, { provenance: { ancestors: [] } }], following("no answer", { hasAllAncestors: false }), "unknown", []],
    ["an old job", 3, 2, lineage({ ancestry: "back", isForwardOnly: true }), "back", ["late"]],
    ["going back from the live revision as BASE", 3, 2, following("branch", { ancestry: "back", isFromLive: true }), "back", []],
    ["an older release file", 3, [2, { via: { file: "a.tar.gz" } }], undefined, "back", []],
    ["an older release of another target", 3, [2, { via: { target: "staging" } }], undefined, "back", ["late"]],
    ["another target's release from a stale clone", 2, [4, { via: { target: "staging" } }], undefined, "sideways", ["late"]],
    ["its release of another branch", 2, [4, { via: { target: "staging" }, provenance: { branch: "try" } }], undefined, "sideways", []],
  ])("%s", (_, live, next, known, direction, kinds) => {
    const move = describeMove({ operation: "deploy", release: release(...[next].flat()), lineage: known }, siteAt(release(...[live].flat())));
    expect([move.direction, move.refusals.map(({ kind }) => kind)]).toEqual([direction, kinds]);
  });

  test("of a revision against the policy is refused", () => {
    const intent = { operation: "deploy", release: release(3), policy: { target: "live", violations: ["has no tag"] } };
    expect(describeMove(intent, siteAt(release(2))).refusals).toMatchObject([
      { kind: "policy", items: ["has no tag"] },
    ]);
  });

  test.each([
    ["a new revision", 2, 3, lineage({ ancestry: "forward" }), {}, undefined],
    ["one that was taken back", 2, 3, lineage({ ancestry: "forward" }), TAKEN, /was rolled back/],
    ["a hold", 2, 3, lineage({ ancestry: "forward" }), HOLD, /sale/],
    ["a site that is ahead on its branch", 3, 2, following("branch"), {}, /nothing to deploy/],
  ])("that is scheduled, and %s", (_, live, next, known, site, waits) => {
    const intent = { operation: "deploy", release: release(next), lineage: known, isScheduled: true };
    expect(describeMove(intent, siteAt(release(live), site)).waits).toEqual(waits && expect.stringMatching(waits));
  });
});

const file = (text, fileId = text) => ({ id: fileId, hash: text, size: 1, kind: "file" });
const HOOKS = {
  beforeSwitch: [],
  after: [hook("up"), hook("purge", { action: { type: "purge" } }), hook("check", { healthCheck: true })],
  afterRollback: [hook("down")],
};

function verdictOn(intent, site, { old = { a: file("1") }, files = { a: file("2") }, ...evidence } = {}) {
  const before = {
    ...site,
    files: new Map(Object.entries(old).map(([path, one]) => [path, { ...recordOf(one.id, one, 1), ...one }])),
  };
  const tree = { files: new Map(Object.entries(files)), isWhole: intent.operation === "deploy", ...intent };
  const plan = makePlan(tree, before, makeRules({ include: [], exclude: [], preserve: [] }, []), {
    who: "",
    time: "2026-03-01",
  });
  const paths = (action) => plan.steps.filter((step) => step.action === action).map(({ path }) => path);
  return judge(plan, {
    settings: SETTINGS,
    otherTargets: [],
    hasOtherConfig: false,
    conflicts: [],
    links: [],
    secrets: [],
    blocked: [],
    nested: [],
    changes: { added: paths("add"), modified: paths("modify"), removed: paths("remove") },
    planId: "new",
    isOnHost: () => true,
    hooks: HOOKS,
    owed: [],
    ...evidence,
  });
}

const ROLLED_BACK = [...DEPLOYS, entry(3, "rollback", 2, 1, { undid: 2 })];
const backupOf = (n, more, site = "site") => ({
  operation: "restore",
  release: release(n, more),
  backup: { release: release(n, more), site },
});
const owed = (phase, more) => ({
  owed: [{ id: 2, phase, to: id(1), added: ["a"], modified: [], removed: [], done: [], skipped: [], ...more }],
});

// prettier-ignore
test.each([
  ["a deploy", { operation: "deploy", release: release(3) }, 2, DEPLOYS, {}, "up purge check", []],
  ["a deploy with nothing to do", { operation: "deploy", release: release(2) }, 2, DEPLOYS, { files: { a: file("1") } }, "", []],
  ["the same, after a hook failed", { operation: "deploy", release: release(2) }, 2, DEPLOYS, { files: { a: file("1") }, ...owed("after", { done: ["up"] }) }, "purge check", []],
  ["a deploy of an older revision", { operation: "deploy", release: release(1) }, 2, DEPLOYS, {}, "up purge check", ["up"]],
  ["a rollback", { operation: "rollback", release: release(1), undid: 2 }, 2, DEPLOYS, {}, "purge down", ["up"]],
  ["a rollback of hooks that never started", { operation: "rollback", release: release(1), undid: 2 }, 2, DEPLOYS, owed("after", { skipped: ["up"] }), "purge down", []],
  ["a redo", { operation: "rollback", release: release(2), undid: 3 }, 1, ROLLED_BACK, {}, "up purge", []],
  ["a redo of format 2", { operation: "rollback", release: { ...release(2), provenance: undefined }, undid: 3 }, 1, ROLLED_BACK, {}, "up purge", []],
  ["a deploy after a rollback was killed in its hooks", { operation: "deploy", release: release(1) }, 1, ROLLED_BACK, { files: { a: file("1") }, ...owed("afterRollback") }, "purge down", []],
  ["a rollback of a clean", { operation: "rollback", release: release(2), undid: 3 }, 2, [...DEPLOYS, entry(3, "clean", 2, 2)], {}, "purge", []],
  ["a restore of an older backup", backupOf(1), 2, DEPLOYS, {}, "purge", ["up"]],
  ["a restore of a newer one", backupOf(2), 1, ROLLED_BACK, {}, "up purge", []],
  ["a repair", { operation: "repair", release: release(2) }, 2, DEPLOYS, owed("after"), "purge", []],
])("the hooks of %s", (_, intent, live, log, evidence, labels, notUndone) => {
  const { hooks } = verdictOn(intent, siteAt(release(live), { log }), evidence);
  const run = [...hooks.putBack.map((one) => one.hook), ...hooks.after].map(({ label }) => label);
  expect([run.join(" "), hooks.notUndone]).toEqual([labels, notUndone]);
});

// prettier-ignore
test.each([
  ["a deploy", { operation: "deploy", release: release(3) }, 2, {}, []],
  ["a deploy whose files the host has", { operation: "deploy", release: release(3) }, 2, { files: { a: file("1") }, alreadyThere: ["a"] }, [/has these changes already.*: up$/]],
  ["a rollback onto a release whose hook failed", { operation: "rollback", release: release(1), undid: 2 }, 2, owed("after", { id: 1 }), [/not undone: up$/, /wait for the next deploy: up$/]],
  ["a restore over a later release", backupOf(1), 2, { outgoing: [{ path: "a", hash: "1" }] }, [/not undone/, /newer files.*a: deployed since/]],
  ["a restore over an earlier one", backupOf(2), 1, { outgoing: [{ path: "a", hash: "1" }] }, [/^these files.*a: of an older release/]],
])("the warnings of %s", (_, intent, live, evidence, expected) => {
  const hooks = { ...HOOKS, after: [hook("up", { when: ["a"] })], afterRollback: [] };
  const site = siteAt(release(live), { log: DEPLOYS.slice(0, live) });
  const { warnings } = verdictOn(intent, site, { hooks, ...evidence });
  expect(warnings.map(({ message, items }) => `${message} ${items?.join()}`)).toEqual(expected.map((one) => expect.stringMatching(one)));
});

test.each([
  ["a job", "alice", { isForwardOnly: true }, 1],
  ["a colleague", "bob", { isCheckedOut: true }, 1],
  ["a colleague who names it", "bob", {}, 0],
  ["whoever rolled it back", "alice", { isCheckedOut: true }, 0],
])("%s, bringing back a revision that was rolled back, hears of that or not", (_, who, known, count) => {
  const site = siteAt(release(2), { takenBack: [{ revision: id(3), by: "rollback", who: "alice" }] });
  const intent = { operation: "deploy", release: release(3), lineage: lineage({ ancestry: "forward", ...known }) };
  expect(verdictOn(intent, site, { who }).warnings).toHaveLength(count);
});

test("a restore onto an empty host names the hooks that it leaves out, and another target's settings", () => {
  const conf = file("1", "sha256:1");
  const intent = { ...backupOf(2, {}, "old host"), records: new Map([["conf.php", recordOf(conf.id, conf, 1)]]) };
  const evidence = { old: {}, files: { "conf.php": conf }, settings: { ...SETTINGS, target: "staging" } };
  const { warnings } = verdictOn(intent, siteAt(NO_RELEASE, { log: [] }), evidence);
  expect(warnings.map(({ items }) => items)).toEqual([["up"], ["conf.php"]]);
});

test.each([
  ["a built file", "a", { old: { a: file("1", "built:1") }, files: { a: file("2", "built:2") } }, "in its source"],
  ["a file of a site inside", "a", { nested: [{ path: "a", site: "" }] }, 'add it to "exclude"'],
  ["a file in a folder that becomes a file", "a/upload", {}, "move it away"],
  ["a file where a folder goes", "a", { files: { "a/b": file("1") } }, "move it away"],
])("the advice for a conflict in %s is not to pull it", (_, path, found, advice) => {
  const conflicts = [{ path, reason: "edited" }];
  const { refusals } = verdictOn({ operation: "deploy", release: release(3) }, siteAt(release(2)), {
    ...found,
    conflicts,
  });
  expect(refusals.at(-1).hint).toContain(advice);
});

const many = (prefix, ending) =>
  Object.fromEntries(Array.from({ length: 24 }, (_, i) => [`assets/${prefix}${i}.${ending}`, file(prefix + i)]));
const [FORWARD, SAME] = [3, 2].map((n) => ({ operation: "deploy", release: release(n) }));
const CONF = { old: { "conf.php": file("1", "sha256:1") }, files: { "conf.php": file("2", "sha256:2") } };
const as = (target, more) => ({ settings: { ...SETTINGS, target, ...more } });
const BLOG = { repository: { kind: "git", origins: [id(9)] }, revision: id(9) };

// prettier-ignore
test.each([
  ["an ordinary deploy", FORWARD, {}, {}, []],
  ["a deploy on hold", FORWARD, HOLD, {}, ["hold"]],
  ["a rollback on hold", { operation: "rollback", release: release(1), undid: 2 }, HOLD, {}, []],
  ["a restore on hold", backupOf(1), HOLD, {}, ["hold"]],
  ["another repository", { operation: "deploy", release: release(1, BLOG) }, {}, {}, ["unrelated"]],
  ["its backup", backupOf(1, BLOG, "blog"), {}, {}, ["target"]],
  ["this site's own backup from before a conversion", backupOf(1, BLOG), {}, {}, []],
  ["this repository's backup from another host", backupOf(1, {}, "old host"), {}, {}, []],
  ["another root, from another target", FORWARD, {}, as("docs", { root: "docs" }), ["target"]],
  ["new settings of the same target", FORWARD, {}, CONF, []],
  ["those of a second target", FORWARD, {}, { ...CONF, ...as("staging"), otherTargets: ["live"] }, ["target"]],
  ["those of another configuration", FORWARD, {}, { ...CONF, ...as("live", { config: "test.json" }), hasOtherConfig: true }, ["target"]],
  ["those of a renamed configuration", FORWARD, {}, { ...CONF, ...as("live", { config: "test.json" }) }, []],
  ["those of another configuration's other target", FORWARD, {}, { ...CONF, ...as("test", { config: "test.json" }) }, ["target"]],
  ["those of a renamed target", FORWARD, {}, { ...CONF, ...as("production") }, []],
  ["those of a copied site's own target", FORWARD, { isCopy: true }, { ...CONF, ...as("staging"), otherTargets: ["live"] }, []],
  ["most files deleted", FORWARD, {}, { old: many("old", "js") }, ["deletes"]],
  ["scripts under new names", FORWARD, {}, { old: many("old", "js"), files: many("new", "js") }, []],
  ["pages under new names", FORWARD, {}, { old: many("old", "php"), files: many("new", "php") }, ["deletes"]],
  ["an edit on the host", FORWARD, {}, { conflicts: [{ path: "a", reason: "edited" }] }, ["conflicts"]],
  ["a secret", FORWARD, {}, { secrets: [{ path: "a", reason: "a key" }], refusesSecrets: true }, ["secrets"]],
  ["another plan than the approved one", FORWARD, {}, { approved: ["old"] }, ["plan"]],
  ["an approved plan that is live", SAME, { log: [entry(1, "deploy", null, 2, { planId: "old" })] }, { approved: ["old"], files: { a: file("1") } }, []],
])("the guards on %s", (_, intent, site, evidence, kinds) => {
  expect(verdictOn(intent, siteAt(release(2), site), evidence).refusals.map(({ kind }) => kind)).toEqual(kinds);
});

test.each([
  ["a lapsed file", { a: file("1"), b: { ...file("1"), status: "lingering" } }, true],
  ["a file that new rules remove", { a: file("1"), b: file("1") }, false],
])("whether removing %s is housekeeping", (_, old, isHousekeeping) => {
  expect(verdictOn(SAME, siteAt(release(2)), { old, files: { a: file("1") } })).toMatchObject({ isHousekeeping });
});

const run = (name) => ({ run: { id: name, targets: ["a", "b"] } });
const [FIRST, SECOND] = [entry(1, "deploy", null, 1, run("first")), entry(2, "deploy", 1, 2, run("second"))];

// prettier-ignore
test.each([
  ["both", [FIRST, SECOND], [FIRST, SECOND], ["a", "b"]],
  ["one, as the other refused", [FIRST, SECOND], [FIRST], ["a"]],
  ["one, as the other had that revision", [FIRST, SECOND], [entry(1, "deploy", null, 2)], ["a"]],
  ["one, which a repair of the other does not hide", [FIRST, SECOND], [FIRST, entry(3, "repair", 1, 1)], ["a"]],
  ["each by a job of its own", [entry(1, "deploy", null, 2)], [entry(2, "deploy", null, 2)], ["a", "b"]],
  ["one, whose rollback took back its later deploys too", [FIRST, SECOND, entry(3, "deploy", 2, 3), entry(4, "rollback", 3, 1, { undid: 2 })], [FIRST, SECOND], ["a"]],
  ["each by a job of its own, and a health check took one back", [entry(1, "deploy", null, 2)], [entry(2, "deploy", null, 2), entry(3, "rollback", 2, null, { undid: 2, automatic: true })], ["a", "b"]],
  ["both, and a rollback only one", [FIRST, SECOND, entry(3, "rollback", 2, 1, { undid: 2, ...run("third") })], [FIRST, SECOND], ["b"]],
])("the last run changed %s", (_, a, b, names) => {
  expect(changedByLastRun(new Map(Object.entries({ a, b }))).sort()).toEqual(names);
});
