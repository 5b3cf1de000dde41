import { isWithin, joinPath } from "../../content/paths.ts";
import { download, look } from "../../engine/host/inspect.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import { isConfiguration, secretIn, SNIFFED_BYTES } from "../../plan/secrets.ts";
import type { OfflineSession, Session } from "../../session/session.ts";
import type { SiteTree } from "../../source/site-tree.ts";
import { readManifest } from "../../state/manifest.ts";
import { some } from "../../wording.ts";
import { failure, type Finding, ok, skipped, warning } from "./finding.ts";
import { Scratch } from "./scratch.ts";
import { visitorOf } from "./visitor.ts";

/** A larger file is not downloaded, and any answer as long counts as that file. */
const LARGEST_COMPARED = 2 ** 20;

/** What each path looks like. */
type Secrets = Map<string, string>;

interface HostSecret {
  path: string;
  reason: string;
  size: number;
  /** Undefined if it was not downloaded. */
  start: Buffer | undefined;
}

/** Names the files that look like secrets, in the revision and on the host. `isReached`: "siteUrl" serves the site. */
export async function checkSecrets(
  offline: OfflineSession,
  tree: SiteTree,
  session: Session | undefined,
  isReached: boolean,
): Promise<Finding> {
  const { mode } = offline.target.secrets;
  if (mode === "allow") return skipped("secrets", '"policy.secrets" allows them', 'Set it to "warn" for this check.');
  const due = await inRevision(offline, tree);
  const live = session ? await onHost(session, due) : [];
  // Where the site can't be reached, the check "web" has said so.
  const asking = session ? servedAmong(session, live) : Promise.resolve([]);
  const served = await (isReached ? asking : asking.catch(() => []));
  const all = new Map([...due, ...live.map(({ path, reason }) => [path, reason] as const)]);
  const names = (paths: string[]): string =>
    some(
      paths.map((path) => `${path} (${all.get(path)})`),
      50,
    );
  const others = [...all.keys()].filter((path) => !served.includes(path));
  if (served.length > 0) {
    return failure(
      "secrets",
      `anyone can fetch ${names(served)}${others.length > 0 ? `; these look like secrets too: ${names(others)}` : ""}`,
      'Have the web server deny each file that the site needs. Add the others to "exclude", deploy, and run "hgdeploy clean PATH". Then change the secrets that they held.',
    );
  }
  if (all.size === 0) return ok("secrets", "no file of the site looks like a secret");
  const isTried = isReached && live.length === all.size;
  if (isTried && due.size === 0) return ok("secrets", `visitors can't fetch ${names(others)}`);
  const reach = isTried ? "visitors can't fetch them" : "it is not known whether visitors can fetch them";
  const cures = [
    due.size > 0 && 'Add each to "exclude", or to "policy.secretsExcept" if it belongs on the host.',
    offline.target.siteUrl === undefined
      ? 'Set "siteUrl" to have them tried.'
      : !isReached && 'See to the check "web".',
  ];
  return warning("secrets", `these look like secrets: ${names(others)}; ${reach}`, cures.filter(Boolean).join(" "));
}

async function inRevision({ source, spool, target, signal }: OfflineSession, tree: SiteTree): Promise<Secrets> {
  const isExcepted = compilePatterns(target.secrets.except);
  const paths = [...tree.entries.keys()].filter((path) => tree.entries.get(path)?.kind !== "link" && !isExcepted(path));
  const secrets: Secrets = new Map();
  for (const [path, { hash }] of await source.load(tree, paths.sort(), signal)) {
    const start = spool.start(hash, SNIFFED_BYTES);
    const reason = secretIn(path, start);
    if (reason !== undefined && !isConfiguration(path, () => start)) secrets.set(path, reason);
  }
  return secrets;
}

/** Besides the revision's: what earlier deploys have left, and the environment file that a site is given by hand. */
async function onHost(session: Session, due: Secrets): Promise<HostSecret[]> {
  const { spool, state, target } = session;
  const byName = (path: string): string | undefined => secretIn(path, Buffer.from("text"));
  // The check of the state tells of one that can't be read.
  const records = await readManifest(state)
    .then((manifest) => manifest.files())
    .catch(() => []);
  const recorded = [...records].filter(
    ([path, { secret }]) => secret || byName(path) || /deploy[^/]*\.json$/i.test(path),
  );
  const isExcepted = compilePatterns(target.secrets.except);
  const paths = new Set([...due.keys(), ...recorded.map(([path]) => path), ".env", joinPath(target.publicDir, ".env")]);

  const found = [];
  for (const path of [...paths].filter((one) => !isExcepted(one)).sort()) {
    // A host may forbid this account a name with a dot, or a file of the web server's.
    const stat = (await look(session, [path]).catch(() => undefined))?.get(path);
    if (stat?.type !== "file") continue;
    const small = stat.size <= LARGEST_COMPARED ? [{ path, size: stat.size }] : [];
    const digest = (await download(session, small).catch(() => undefined))?.get(path);
    const start = digest && spool.start(digest.hash, SNIFFED_BYTES);
    const reason = start ? secretIn(path, start) : (due.get(path) ?? byName(path) ?? "a secret");
    if (reason !== undefined) found.push({ path, reason, start, size: stat.size });
  }
  return found;
}

/** By the content, since many sites answer any address with their home page. */
async function servedAmong(session: Session, secrets: readonly HostSecret[]): Promise<string[]> {
  const { target, livePath } = session;
  if (target.siteUrl === undefined) return [];
  const visitor = visitorOf(session, target.siteUrl, new Scratch(session));
  const served = [];
  for (const { path, start, size } of secrets.filter(({ path }) => isWithin(target.publicDir, path))) {
    const { status, body } = await visitor.ask(livePath(target.publicDir), livePath(path));
    const isIt = start
      ? body.startsWith(start.toString("latin1"))
      : body.length === size || body.length > LARGEST_COMPARED;
    if (status === 200 && isIt) served.push(path);
  }
  return served;
}
