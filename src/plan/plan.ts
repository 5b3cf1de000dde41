// The planner. Every operation that changes a host goes through it, so a rule that is written here holds for all.
import { once } from "../concurrency.ts";
import { allFoldersOf, foldersOf } from "../content/paths.ts";
import type { FileKind } from "../content/tree.ts";
import {
  byPath,
  disputed,
  type FileRecord,
  type Files,
  isManaged,
  type NewFile,
  type RecordChanges,
  recordOf,
  type Stamp,
  withTime,
} from "./files.ts";
import { foldCase } from "./letter-case.ts";
import { describeMove, type Move, type Site } from "./move.ts";
import type { Release, TakenBack } from "./release.ts";
import type { Rules } from "./rules.ts";
import { nextTakenBack } from "./taken-back.ts";
import type { WantedFile, WantedTree } from "./wanted-tree.ts";

interface StepBase {
  path: string;
  /** What the path may hold without that being an edit made on the host. */
  expected: (Stamp & { kind?: FileKind })[];
}

export type Step =
  | (StepBase & { action: "add" | "modify"; file: NewFile })
  /** Sends a file only if the host lacks it, and only then does `record` count. */
  | (StepBase & { action: "seed"; file: NewFile; record: FileRecord | undefined })
  | (StepBase & { action: "remove" });

/** What the manifest says before a plan is carried out. */
export interface Before extends Site {
  files: Files;
}

/** A release with its files. */
export type LiveSite = Pick<Before, "release" | "files">;

export interface Plan {
  tree: WantedTree;
  before: Before;
  move: Move;
  rules: Rules;
  steps: Step[];

  /** With `release` and `takenBack`: the next manifest. */
  records: RecordChanges;
  release: Release;
  takenBack: TakenBack[];

  /** Files that stay on the host although they are no longer part of the site: for good, or for a while. */
  leftBehind: string[];
  lingering: string[];
  /** Paths that the tree would change, and that a rule keeps as they are. */
  skipped: string[];
}

/** Who asks, and when. */
export type Occasion = Pick<TakenBack, "who" | "time">;

export function makePlan(tree: WantedTree, before: Before, rules: Rules, occasion: Occasion): Plan {
  const plan: Plan = {
    tree,
    before,
    move: describeMove(tree, before),
    rules,
    steps: [],
    records: new Map(),
    release: tree.release,
    takenBack: [],
    leftBehind: [],
    lingering: [],
    skipped: [],
  };
  const lingers = lingering(plan, occasion);
  for (const [path, file] of tree.files) {
    if (file) planFile(plan, path, file);
    else planAbsence(plan, path, lingers);
  }
  if (tree.isWhole) for (const path of before.files.keys()) if (!tree.files.has(path)) planAbsence(plan, path, lingers);
  for (const [path, record] of tree.records ?? []) if (!tree.files.has(path)) planRecord(plan, path, record);

  plan.steps.sort(byPath);
  plan.release = nextRelease(plan);
  plan.takenBack = nextTakenBack(plan, occasion);
  return plan;
}

function isKeptAsItIs({ tree, rules }: Plan, path: string): boolean {
  // A revision holds no excluded path, and asking would take long on a large site.
  const mayBeExcluded = tree.files.get(path)?.id === undefined;
  return (rules.isPreserved(path) || (mayBeExcluded && rules.isExcluded(path))) && !tree.named?.has(path);
}

function expectedAt({ tree, before }: Plan, path: string): Step["expected"] {
  const [old, known = []] = [before.files.get(path), tree.known?.get(path)];
  if (!old) return [...known];
  return [tree.files.get(path)?.isChanged ? withTime(old, null) : old, ...known];
}

/** The record that the tree has for a path that comes from a backup. */
function givenRecord({ tree, before }: Plan, path: string): FileRecord | undefined {
  return (tree.records?.has(path) ? tree.records.get(path) : before.files.get(path)) ?? undefined;
}

function planFile(plan: Plan, path: string, file: WantedFile): void {
  const old = plan.before.files.get(path);
  if (isKeptAsItIs(plan, path)) return planSeed(plan, path, file, old);
  if (file.id !== undefined && old?.hash === file.hash && old.kind === file.kind && isManaged(old) && !old.disputed) {
    if (old.id !== file.id) plan.records.set(path, { ...old, id: file.id });
    return;
  }
  plan.steps.push({ action: old ? "modify" : "add", path, file, expected: expectedAt(plan, path) });
  const record = file.id === undefined ? givenRecord(plan, path) : recordOf(file.id, file, null);
  // A backup may hold an edit. No later deploy may take such a path for right.
  if (record) plan.records.set(path, record.hash === file.hash || !isManaged(record) ? record : disputed(record));
  else if (old) plan.records.set(path, null);
}

/** A preserved file is sent only while it is absent, and so is an excluded one that a backup found on the host. */
function planSeed(plan: Plan, path: string, file: WantedFile, old: FileRecord | undefined): void {
  const record = file.id === undefined ? givenRecord(plan, path) : recordOf(file.id, file, null);
  if (isManaged(record) && !plan.rules.isPreserved(path)) return keep(plan, path, old);
  const sent = record && isManaged(record) ? ({ ...record, status: "preserved" } as const) : record;
  plan.steps.push({ action: "seed", path, file, expected: [], record: sent });

  if (!old || old.status === "host-owned") {
    if (sent && file.id !== undefined && file.id !== old?.id) plan.records.set(path, { ...sent, status: "host-owned" });
  } else if (sent?.status === "preserved" && old.status !== "preserved") {
    // The old content stays on record, as it tells what was sent should the path stop being preserved.
    plan.records.set(path, { ...old, status: "preserved", until: undefined });
  }
}

function planAbsence(plan: Plan, path: string, lingers: (path: string, old: FileRecord) => string | undefined): void {
  const old = plan.before.files.get(path);
  if (isKeptAsItIs(plan, path)) return keep(plan, path, old);
  if (old?.status === "host-owned" && plan.tree.isWhole) return void plan.records.set(path, null);

  const record = plan.tree.records?.get(path);
  const until = old && !record && !plan.tree.named?.has(path) ? lingers(path, old) : undefined;
  if (!old || until === undefined) {
    plan.steps.push({ action: "remove", path, expected: expectedAt(plan, path) });
    plan.records.set(path, record ? disputed(record) : null);
  } else if (old.status !== "lingering") {
    plan.records.set(path, { ...old, status: "lingering", until });
    plan.lingering.push(path);
  }
}

/** A rule keeps a path as it is. Unless that holds for this run only, the file is no longer looked after. */
function keep(plan: Plan, path: string, old: FileRecord | undefined): void {
  const { tree, rules, records } = plan;
  if (!tree.isWhole) plan.skipped.push(path);
  if (!tree.isWhole && !tree.records?.has(path)) return;
  if (!old || old.status === "left-behind" || (rules.isExcluded(path) && !rules.isGivenUp(path))) return;
  if (old.status === "host-owned") return void records.set(path, null);
  records.set(path, { ...old, status: "left-behind", until: undefined });
  plan.leftBehind.push(path);
}

/** A backup has the record of a file that its deploy did not have to touch. */
function planRecord(plan: Plan, path: string, record: FileRecord | null): void {
  const old = plan.before.files.get(path);
  if (!record) plan.records.set(path, null);
  else if (old?.hash === record.hash && !old.disputed) plan.records.set(path, withTime(record, old.time));
  else plan.records.set(path, isManaged(record) ? disputed(record) : record);
}

/** Tells until when a file that leaves the site stays on the host. Undefined: it goes now. */
function lingering({ tree, rules }: Plan, { time }: Occasion): (path: string, old: FileRecord) => string | undefined {
  const taken = once(() => {
    const files = [...tree.files].flatMap(([path, file]) => (file ? foldCase(path) : []));
    const folders = [...tree.release.folders, ...(tree.folders?.keys() ?? [])].map((path) => `${foldCase(path)}/`);
    return { files: new Set(files), folders: allFoldersOf([...files, ...folders]) };
  });
  const isInTheWay = (path: string): boolean =>
    taken().folders.has(path) || [...foldersOf(path), path].some((part) => taken().files.has(part));

  return (path, old) => {
    const seconds = rules.lingerSeconds(path);
    if (seconds === 0 || old.disputed || isInTheWay(foldCase(path))) return undefined;
    if (isManaged(old)) return new Date(Date.parse(time) + seconds * 1000).toISOString();
    return old.until !== undefined && Date.parse(old.until) > Date.parse(time) ? old.until : undefined;
  };
}

function nextRelease({ tree, before, steps, records }: Plan): Release {
  const { release } = tree;
  // A preserved file is sent whenever it is absent, and a lingering one goes in time: the next deploy must look.
  let isSettled = !steps.some(({ action }) => action === "seed");
  for (const record of records.values()) isSettled &&= record?.status !== "lingering" && !record?.disputed;
  for (const [path, { status }] of tree.isWhole ? before.files : [])
    isSettled &&= status !== "lingering" || records.has(path);
  // A backup brings back the `root` of its time. What is preserved by now stays so.
  const now = before.release.settings;
  const settings = tree.isWhole || !now ? release.settings : { ...(release.settings ?? now), preserve: now.preserve };
  return { ...release, rules: isSettled ? release.rules : null, settings: settings ?? now };
}
