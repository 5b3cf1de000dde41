import type { NotifyEvent } from "../../config/notify.ts";
import { messageOf } from "../../errors.ts";
import { parseSpec } from "../../history/spec.ts";
import { Refused } from "../../plan/refusal.ts";
import type { Preview } from "../../session/events.ts";
import type { OfflineSession } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import { shortId } from "../../wording.ts";
import { tellOfEdits } from "./edits.ts";
import { post, webhooksFor } from "./post.ts";

type Named = Pick<Preview, "to" | "summary">;

export async function tellOfSuccess(session: OfflineSession, plan: Preview): Promise<void> {
  const { operation, from, to, added, modified, removed } = plan;
  const isBack = operation === "rollback" || operation === "restore";
  // With the same revision, a deploy that only removes files has let lingering ones go.
  if (from === to && added.length + modified.length + (isBack ? removed.length : 0) === 0) return;
  const done = operation === "restore" ? "restored a backup of" : isBack ? "rolled back to" : "deployed";
  const counts = `${modified.length} modified, ${added.length} added, ${removed.length} removed`;
  await tell(session, [isBack ? "rollback" : "deploy"], [`${done} ${describe(plan)}`, counts]);
}

/** A second plan is that of an automatic rollback. */
export async function tellOfFailure(
  session: OfflineSession,
  what: string,
  spec: string | undefined,
  [plan, back]: readonly Preview[],
  error: unknown,
): Promise<void> {
  const wanted = plan ?? (what === "deploy" ? await askedFor(session, spec).catch(() => undefined) : undefined);
  const lines = [
    `the ${what} ${error instanceof Refused ? "was refused" : "failed"}${wanted?.to ? `: ${describe(wanted)}` : ""}`,
    messageOf(error),
    back ? `the automatic rollback was to ${describe(back)}` : "",
  ];
  const isOverEdits = error instanceof Refused && error.refusals.some(({ kind }) => kind === "conflicts");
  if (!isOverEdits || !plan) return tell(session, back ? ["failure", "rollback"] : ["failure"], lines);
  const paths = plan.conflicts.map(({ path }) => path);
  await tellOfEdits(await session.connect(), { paths, events: ["edits", "failure"], more: lines });
}

async function tell(session: OfflineSession, events: NotifyEvent[], lines: string[]): Promise<void> {
  await Promise.all(webhooksFor(session.target, events).map((webhook) => post(session, webhook, lines)));
}

async function askedFor({ source, target }: OfflineSession, spec: string | undefined): Promise<Named> {
  const revision = await resolveRevision(await source.history(), target, spec && parseSpec(spec).rev);
  return { to: revision?.id ?? null, summary: revision?.summary ?? "" };
}

function describe({ to, summary }: Named): string {
  return summary ? `${shortId(to)} (${summary})` : shortId(to);
}
