import { isWithin } from "../../content/paths.ts";
import { type Files, isManaged, type RecordChanges, withTime } from "../../plan/files.ts";
import { followCure } from "../../plan/guards.ts";
import type { Plan, Step } from "../../plan/plan.ts";
import type { Refusal } from "../../plan/refusal.ts";
import type { Session } from "../../session/session.ts";
import type { Stat } from "../../transport/stat.ts";
import { isFollowed, leadsToFolder, linkAbove } from "../host/links.ts";
import { recall } from "../host/recall.ts";

const IRREPLACEABLE = "is a link on the host, which is never removed over FTP as it could not be put back";
const BY_HAND = "Remove the link on the host yourself, or use SFTP.";

interface LinksInTheWay {
  /** The plan's steps, without those that are blocked, and with those that put a folder in each link's place. */
  steps: Step[];
  records: RecordChanges;
  /** The links that give way to a folder, if the guard lets them. */
  replaced: string[];
  blocked: Refusal[];
}

/** Decides on the host's links that the plan would remove, or would have to go through. */
export async function findLinksInTheWay(
  session: Session,
  plan: Plan,
  after: Files,
  seen: ReadonlyMap<string, Stat>,
): Promise<LinksInTheWay> {
  const result: LinksInTheWay = { steps: plan.steps, records: plan.records, replaced: [], blocked: [] };
  const block = (path: string, problem: string, hint: string): void => {
    result.blocked.push({ kind: "blocked", message: `${path} ${problem}`, items: [], hint });
    result.steps = result.steps.filter((step) => !isWithin(path, step.path));
  };

  const met = new Map<string, Step[]>();
  for (const step of plan.steps) {
    const { action, path } = step;
    if (action === "seed") continue;
    const type = seen.get(path)?.type;
    const link = type === "link" ? path : type ? undefined : linkAbove(seen, path);
    if (link !== undefined) {
      if (!met.has(link)) met.set(link, []);
      met.get(link)?.push(step);
    } else if (
      type === "folder" &&
      action !== "remove" &&
      session.target.followLinks.some((to) => isWithin(path, to))
    ) {
      const problem = 'is to become a file, but it is or holds a folder that "followLinks" names';
      block(path, problem, 'Take that folder out of "followLinks".');
    }
  }

  for (const [link, steps] of met) {
    const own = steps.find(({ path }) => path === link);
    if (own) {
      // History has a link that hgdeploy made. One that is someone's edit is a conflict like any other.
      const isOurs = own.expected.some(({ kind }) => kind === "link");
      if (!isOurs && !session.transport.capabilities.links) block(link, IRREPLACEABLE, BY_HAND);
    } else if (await hasWorkBehind(session, after, link, steps)) {
      const resent = resendingBelow(link, plan, after);
      const obstacle = await whyItStays(session, plan, link, resent);
      if (obstacle) block(link, ...obstacle);
      else {
        result.replaced.push(link);
        result.steps = [...result.steps, { action: "remove", path: link, expected: [] }, ...resent];
        // They get a new time, and the backup keeps the records that a plan changes.
        const undated = resent.map(({ path }) => [path, withTime(after.get(path)!, null)] as const);
        result.records = new Map([...result.records, ...undated]);
      }
    }
  }
  return result;
}

/** Removals need nothing done if the site itself has that link, or if their files are surely not behind it. */
async function hasWorkBehind(session: Session, after: Files, link: string, steps: readonly Step[]): Promise<boolean> {
  if (isFollowed(session, link) || steps.some(({ action }) => action !== "remove")) return true;
  if (after.get(link)?.kind === "link") return false;
  // A link that leads out of the account's sight may still work for the web server.
  if (!(await leadsToFolder(session, link))) return true;
  const outcomes = await session.transport.stat(steps.map(({ path }) => session.livePath(path)));
  return outcomes.some((outcome) => !outcome.ok || outcome.value !== undefined);
}

type Resend = Extract<Step, { action: "add" | "modify" }>;

/** The folder that takes a link's place starts empty, so it needs the unchanged files too. */
function resendingBelow(link: string, { steps }: Plan, after: Files): Resend[] {
  const planned = new Set(steps.map(({ path }) => path));
  return [...after].flatMap(([path, record]): Resend[] => {
    if (path === link || !isWithin(link, path) || planned.has(path) || !isManaged(record)) return [];
    const { hash, size, kind } = record;
    return [{ action: "modify", path, file: { hash, size, kind }, expected: [record] }];
  });
}

async function whyItStays(
  session: Session,
  { rules, tree, before }: Plan,
  link: string,
  resent: readonly Resend[],
): Promise<[problem: string, hint: string] | undefined> {
  const cure = followCure([link]);
  if (isFollowed(session, link)) {
    return ['is a link that "followLinks" names, but it leads to no folder that can be read', "Mend it on the host."];
  }
  if (!session.transport.capabilities.links) return [IRREPLACEABLE, `${cure} Or else: ${BY_HAND}`];
  if (rules.isPreserved(link) || rules.isGivenUp(link)) {
    return ["is a link on the host, and stays one as it is preserved or excluded", cure];
  }
  // The tree reads its own files. The others are those that -I, -X or a rollback leave as they are.
  const others = resent.flatMap(({ path, file }) => (tree.files.get(path) ? [] : { path, hash: file.hash }));
  await recall(session, before, others);
  if (others.every(({ hash }) => session.spool.has(hash))) return undefined;
  const hint = `${cure} Or else: deploy a whole revision that changes a file in it, with --allow conflicts.`;
  return ["is a link on the host, and not all files for a folder in its place are at hand", hint];
}
