import type { Target } from "../../config/target.ts";
import { readState } from "../../engine/lock.ts";
import type { ErrorKind } from "../../errors.ts";
import { type RunOptions, withSession } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import type { Source } from "../../source/source.ts";
import { secondsSince } from "../../wording.ts";
import { type Condition, conditionOf } from "../condition.ts";

/** One target, or a folder whose configuration can't be read. What could not be found out is null. */
export interface FleetRow extends Condition {
  /** As it was given. */
  folder: string;
  target: string | null;
  /** False if there is an error, or if files were changed on the host. */
  ok: boolean;
  error: { kind: ErrorKind; message: string; hint: string | null } | null;
  url: string | null;
  siteUrl: string | null;
  /** What the host runs. */
  revision: string | null;
  tags: string[];
  summary: string | null;
  /** When the site was last changed, in ISO 8601, and by whom. Null if it never was. */
  time: string | null;
  who: string | null;
  ageSeconds: number | null;
  /** How many changesets a deploy would bring. */
  behind: number | null;
  /** With `verify`: the files that were changed or deleted on the host, and with `strict` strange code too. */
  changed: string[] | null;
}

export function emptyRow(folder: string, target: string | null): FleetRow {
  const release = { revision: null, tags: [], summary: null, time: null, who: null, ageSeconds: null, behind: null };
  const trouble = { hold: null, unfinished: null, hooksPending: false, lockedBy: [], changed: null };
  return { folder, target, ok: true, error: null, url: null, siteUrl: null, ...release, ...trouble };
}

/** It reads no file list. */
export function askHost(options: RunOptions): Promise<Partial<FleetRow>> {
  return withSession(options, async (session) => {
    const host = await readState(session);
    const { release, log } = host.manifest;
    const { time = null, who = null } = log.at(-1) ?? {};
    const ageSeconds = time === null ? null : secondsSince(time);
    return { revision: release.revision, time, who, ageSeconds, ...conditionOf(session, host) };
  });
}

/** As far as the clone knows: nothing is fetched. */
export async function askHistory(source: Source, target: Target, revision: string): Promise<Partial<FleetRow>> {
  const history = await source.history();
  const live = await history.lookup(revision);
  if (!live) return {};
  const wanted = await resolveRevision(history, target, undefined).catch(() => null);
  const behind = wanted && (wanted.id === revision ? 0 : (await history.only(wanted.id, revision)).length);
  return { tags: live.tags.filter((tag) => tag !== "tip"), summary: live.summary, behind };
}
