import { joinPath } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { failure, failureFrom, type Finding, type Note, ok, skipped } from "./finding.ts";
import { checkPrivacy } from "./privacy.ts";
import type { Places } from "./rights.ts";
import type { Scratch } from "./scratch.ts";
import { type Visitor, visitorOf } from "./visitor.ts";

/** What hosts and frameworks call the folder that is served. */
const PUBLIC_DIRS = ["public", "public_html", "web", "www", "htdocs", "httpdocs", "html", "webroot"];

export async function checkWeb(
  session: Session,
  siteUrl: string,
  scratch: Scratch,
  places: Places,
  note: Note,
): Promise<void> {
  const visitor = visitorOf(session, siteUrl, scratch);
  const reach = await checkReach(session, siteUrl, scratch, places, visitor).catch((error: unknown) =>
    failureFrom("web", error, 'Check the address in "siteUrl".'),
  );
  note(reach);
  note(
    reach.status === "ok"
      ? await checkPrivacy(session, siteUrl, scratch, places.state, visitor)
      : skipped("privacy", "it can't be told while the site is not reached", 'See to the check "web" first.'),
  );
}

async function checkReach(
  { target: { publicDir }, transport, livePath }: Session,
  siteUrl: string,
  scratch: Scratch,
  places: Places,
  visitor: Visitor,
): Promise<Finding> {
  const { origin, pathname } = new URL(siteUrl);
  const address = origin + pathname;
  const nameOf = (dir: string): string => (dir === "" ? "the site's folder" : `the folder ${dir}`);
  const tryDir = async (dir: string) => {
    const folder = dir === "" ? places.live : await scratch.inSite(livePath(dir));
    return visitor.tryFile(livePath(dir), joinPath(folder, "page.txt"));
  };
  const candidates = [...new Set([publicDir, "", ...PUBLIC_DIRS])];
  const stats = await ifKnown(transport.stat(candidates.map(livePath)));
  const [first, ...others] = candidates.filter((dir, i) => dir === "" || (stats[i]?.type ?? "file") !== "file");
  if (first !== publicDir) {
    const hint = 'Check "publicDir", or run this again after the first deploy.';
    return skipped("web", `${nameOf(publicDir)} is not on the host`, hint);
  }

  const { isServed, status, elsewhere } = await tryDir(publicDir);
  if (isServed) return ok("web", `${address} serves ${publicDir === "" ? "this folder" : nameOf(publicDir)}`);
  const answer = elsewhere ? `a redirect to ${elsewhere}` : status === 200 ? "another page" : `status ${status}`;
  const problem = `${address} does not serve ${nameOf(publicDir)}: a test file gave ${answer}`;
  if (status === 401) {
    return failure("web", problem, 'The site asks for a login: write "https://user:${PASSWORD}@host/" in "siteUrl".');
  }
  for (const dir of others) {
    // The account need not be allowed to write in a folder that is only a guess.
    if (!(await tryDir(dir).catch(() => undefined))?.isServed) continue;
    const hint = dir === "" ? 'Remove "publicDir".' : `Set "publicDir": "${dir}".`;
    return failure("web", `${address} serves ${nameOf(dir)}, not ${nameOf(publicDir)}`, hint);
  }
  const cure = `If it serves only a folder inside ${transport.root}, name that in "publicDir". Otherwise correct "siteUrl".`;
  return failure("web", problem, cure);
}
