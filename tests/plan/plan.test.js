import { expect, test } from "vitest";
import { recordOf } from "../../src/plan/files.ts";
import { makePlan } from "../../src/plan/plan.ts";
import { NO_RELEASE } from "../../src/plan/release.ts";
import { makeRules } from "../../src/plan/rules.ts";

const NOW = "2026-01-01T00:00:00.000Z";
const file = (hash, more) => ({ id: hash, hash, size: 1, kind: "file", ...more });
const had = (hash, more) => ({ ...recordOf(hash, file(hash), 1), ...more });
const PRESERVED = { preserve: ["a"] };
const LINGERS = { linger: { patterns: ["a"], seconds: 60 } };
const BACKUP = { isWhole: false };

// What the manifest has at one path, what is wanted there, the rules and the tree; then the step and the record's status.
// prettier-ignore
test.each([
  ["a new file", undefined, file("1"), {}, {}, "add", "managed"],
  ["a changed one", had("1"), file("2"), {}, {}, "modify", "managed"],
  ["an unchanged one", had("1"), file("1"), {}, {}, undefined, undefined],
  ["the same bytes under another id", had("1"), file("1", { id: "other" }), {}, {}, undefined, "managed"],
  ["a new mode", had("1"), file("1", { kind: "executable" }), {}, {}, "modify", "managed"],
  ["a disputed one", had("1", { disputed: true }), file("1"), {}, {}, "modify", "managed"],
  ["a removed one", had("1"), undefined, {}, {}, "remove", null],
  ["one that a partial tree does not name", had("1"), undefined, {}, BACKUP, undefined, undefined],
  ["a preserved one that is new", undefined, file("1"), PRESERVED, {}, "seed", "host-owned"],
  ["one that is preserved from now on", had("1"), file("2"), PRESERVED, {}, "seed", "preserved"],
  ["a preserved one that is removed", had("1"), undefined, PRESERVED, {}, undefined, "left-behind"],
  ["one that is excluded from now on", had("1"), undefined, { exclude: ["a"] }, {}, undefined, "left-behind"],
  ["one that is excluded for this run", had("1"), undefined, { exclude: ["a"], lasting: { include: [], exclude: [] } }, {}, undefined, undefined],
  ["one that starts to linger", had("1"), undefined, LINGERS, {}, undefined, "lingering"],
  ["one that still lingers", had("1", { status: "lingering", until: "2026-01-02" }), undefined, LINGERS, {}, undefined, undefined],
  ["one that has lapsed", had("1", { status: "lingering", until: "2025-12-31" }), undefined, LINGERS, {}, "remove", null],
  ["a preserved one that a backup removes", had("1"), null, PRESERVED, BACKUP, undefined, undefined],
  ["the same, by name", had("1"), null, PRESERVED, { ...BACKUP, named: new Set(["a"]) }, "remove", null],
])("%s", (_, old, wanted, selection, more, action, status) => {
  const files = new Map(wanted === undefined ? [] : [["a", wanted]]);
  const before = { release: NO_RELEASE, takenBack: [], log: [], files: new Map(old ? [["a", old]] : []) };
  const rules = makeRules({ include: [], exclude: [], preserve: [], ...selection }, []);
  const plan = makePlan({ operation: "deploy", release: NO_RELEASE, files, isWhole: true, ...more }, before, rules, { who: "", time: NOW });
  const record = plan.records.get("a");
  expect([plan.steps[0]?.action, record && record.status]).toEqual([action, status]);
});
