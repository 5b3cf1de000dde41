// How each file gets from the plan to the live site. A way that fails adds a fact, and this is asked again.
import { foldersOf, joinPath } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import { isWorthBundling, LARGEST_BUNDLED } from "../../helper/gate.ts";
import type { NewFile } from "../../plan/files.ts";
import { needsGroup, SETGID, usualFileMode } from "../../plan/modes.ts";
import type { Stat } from "../../transport/stat.ts";
import type { CheckedPlan, Write } from "../check/checked-plan.ts";
import { tempName } from "../host/temp-files.ts";
import { type FactKind, type Facts, knows } from "./facts.ts";
import { chooseKeeping, isWorthHelper, type Keeping } from "./keeping.ts";

export type StageWay =
  /** It set out before there was a plan, or an earlier run left it. Confirmed by its hash, or else its size. */
  | "ahead"
  | "left"
  /** It needs no staging: the switch renames it out of a backup, or from its old name. Confirmed by size and time. */
  | "backup"
  | "move"
  /** The host copies it from a backup, a live file or the staging folder. Confirmed by its size. */
  | "copy"
  /** In an archive, whole or as a delta. Confirmed by its hash. */
  | "bundle"
  /** Confirmed by its size and, if it came in pieces, by its hash or where they join. */
  | "upload"
  | "symlink";

export interface Route {
  path: string;
  write: Write;
  stage: StageWay;
  /** Where it waits for the switch: a path in the site or, after a "/", in the state folder. */
  from: string;
  /** What a copy is made of. */
  source: string | undefined;
  /** That is in the folder that it goes to. */
  isInFolder: boolean;
  /** The operation that makes it live. */
  switch: "rename" | "replace" | "write";
  /** The time to give it, and that of the file which it replaces. */
  time: number | undefined;
  oldTime: number | undefined;
  home: Home;
}

export interface Routes {
  writes: Route[];
  /** The outgoing files that stay on the host. The backup's archive takes the others. */
  keeping: Keeping[];
}

/** The folder in which the switch makes or removes a path, or else the first new folder above it. */
export interface Home {
  path: string;
  stat: Stat | undefined;
}

export function chooseRoutes(plan: CheckedPlan, facts: Facts): Routes {
  const homeOf = homesIn(plan);
  const copied = plan.writes.flatMap(({ kept, copyOf, file }) => ((kept?.isUnique ?? copyOf) ? file : []));
  const helperCopies =
    isWorthHelper(facts, copied) || (facts.hasHelper && plan.writes.some(({ kept }) => kept?.isUnique));
  const replacedBytes = plan.writes.reduce((sum, { old, file }) => sum + (old ? file.size : 0), 0);
  const mayBundle = facts.canBundle && isWorthBundling(plan.writes.length, replacedBytes);
  const context = { plan, facts, homeOf, mayCopy: facts.canCopy || helperCopies, mayBundle };
  const writes = plan.writes.map((write) => routeOf(write, context));
  const overwritten = new Set(writes.flatMap((route) => (route.switch === "write" ? route.path : [])));
  const isOnOtherMount = (path: string): boolean => knows(facts, "other mount", homeOf(path).path);
  return { writes, keeping: chooseKeeping(plan, facts, overwritten, isOnOtherMount) };
}

interface Context {
  plan: CheckedPlan;
  facts: Facts;
  homeOf(this: void, path: string): Home;
  mayCopy: boolean;
  mayBundle: boolean;
}

function routeOf(write: Write, context: Context): Route {
  const { plan, facts, homeOf } = context;
  const { path, file, old, mode } = write;
  const is = (kind: FactKind): boolean => knows(facts, kind, path);
  const home = homeOf(path);
  const switchFrom = (place: "stage" | "folder") =>
    !is(`no rename from ${place}`) ? "rename" : old && !is(`no replace from ${place}`) ? "replace" : undefined;

  const mayRename = facts.canRename && !knows(facts, "no deletes", home.path);
  const isRenamed = mayRename && !is("irreplaceable");
  const name = stagedName(path, file);
  const cheapest = cheapestWay(write, name, isRenamed, context);
  // What others may not read, the web server may by an ACL, and only a file that is made in the folder inherits that.
  const mayNeedAcl =
    needsGroup(mode) &&
    (old ?? write.ownership) !== undefined &&
    !needsGroup(usualFileMode(facts.sample?.mode, plan.top));
  const isInFolder =
    mayRename &&
    (knows(facts, "other mount", home.path) ||
      is("inherits group") ||
      !switchFrom("stage") ||
      (mayNeedAcl && cheapest !== "backup" && cheapest !== "move" && (cheapest !== "bundle" || is("unpacked"))));
  const wayIntoFolder = is("unpacked") && !is("no copy") ? "copy" : "upload";
  const stage = isInFolder && cheapest !== "symlink" ? wayIntoFolder : cheapest;

  let from = `/${facts.stage}/${name}`;
  const source = stage !== "copy" ? undefined : isInFolder ? from : write.kept ? `/${write.kept.at}` : write.copyOf;
  if (isInFolder) from = joinPath(home.path, tempName(facts.stateName, from));
  else if (stage === "backup") from = `/${write.kept!.at}`;
  else if (stage === "move") from = write.moveOf!.path;

  // A replaced file's time only moves forward, or browsers and proxies would take their copy for the newer one.
  const oldTime = old?.type === "file" ? plan.seen.get(path)?.time : undefined;
  const isDated = facts.time !== undefined && stage !== "symlink" && !is("undated");
  const time = isDated ? Math.max(facts.time!, (oldTime ?? -Infinity) + 1) : undefined;
  const how = (isRenamed && switchFrom(isInFolder ? "folder" : "stage")) || "write";
  return { path, write, stage, from, source, isInFolder, switch: how, time, oldTime, home };
}

function cheapestWay(write: Write, name: string, isRenamed: boolean, context: Context): StageWay {
  const { facts, homeOf, mayCopy, mayBundle } = context;
  const { path, file, old, kept, moveOf, copyOf } = write;
  const may = (way: "ahead" | "left" | "backup" | "copy" | "bundle"): boolean => !knows(facts, `no ${way}`, path);
  if (file.kind === "link") return "symlink";
  if (facts.sentAhead.has(name) && may("ahead")) return "ahead";
  if (moveOf && isRenamed && !knows(facts, "other mount", homeOf(moveOf.path).path)) return "move";
  if (facts.hasLeftovers && !kept && may("left")) return "left";
  if (knows(facts, "begun", path)) return "upload";
  const isCopyable = mayCopy && may("copy");
  // What only the backup has stays in it, if there is room for a copy.
  if (kept && isRenamed && may("backup") && !(kept.isUnique && isCopyable && !facts.isFull)) return "backup";
  if ((kept ?? copyOf) && isCopyable) return "copy";
  return mayBundle && may("bundle") && (file.size <= LARGEST_BUNDLED || old?.type === "file") ? "bundle" : "upload";
}

/** From path and content, so that a run recognises what was sent before it. */
export function stagedName(path: string, { hash, kind }: Pick<NewFile, "hash" | "kind">): string {
  return sha256(JSON.stringify([path, hash, kind])).slice(0, 32);
}

/** The group that a setgid folder gives to what is made in it. */
export function groupIn({ stat }: Home): string | undefined {
  return (stat?.mode ?? 0) & SETGID ? stat?.ownership?.group : undefined;
}

/** Gives the way to a path's home. */
export function homesIn({ seen, top, foldersInTheWay }: CheckedPlan): (path: string) => Home {
  const going = new Set(foldersInTheWay.map(({ path }) => path));
  const homes = new Map<string, Home>([["", { path: "", stat: top }]]);
  return (path) => {
    const folder = foldersOf(path).findLast((above) => seen.get(above)?.type === "folder" && !going.has(above)) ?? "";
    if (!homes.has(folder)) homes.set(folder, { path: folder, stat: seen.get(folder) });
    return homes.get(folder)!;
  };
}
