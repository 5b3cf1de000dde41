// The rules lie in the folder above the previews, so that each stays exactly its revision and can be promoted.
import type { PreviewTarget } from "../../config/preview-target.ts";
import { collect, contentOf } from "../../content/content.ts";
import { joinPath } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { isFault, unwrap } from "../../transport/host-error.ts";
import { WebClient } from "../../transport/net/web-client.ts";
import { some } from "../../wording.ts";
import type { Survey } from "./list.ts";

const MARK = "# Written by hgdeploy, to keep search engines out of the previews in this folder.\n";
const RULES = {
  ".htaccess": `${MARK}<IfModule mod_headers.c>\n  Header always set X-Robots-Tag "noindex, nofollow"\n</IfModule>\n`,
  "robots.txt": `${MARK}User-agent: *\nDisallow: /\n`,
};
/** What a provider puts into a new subdomain's folder. */
const OF_PROVIDER = /^(?:\..*|cgi-bin|robots\.txt|error_log)$/;
const CURE = 'Have the web server send "X-Robots-Tag: noindex" for them, or put a password on their folder.';
const PATIENCE_MS = 5000;

/** Writes the rules that are missing, and asks as a visitor whether they work. */
export async function keepOut(session: Session, survey: Survey, target: PreviewTarget): Promise<void> {
  const { transport, warn } = session;
  const { folder, others } = survey;
  const strangers = others.filter((name) => !OF_PROVIDER.test(name));
  if (strangers.length > 0 || !target.previews.haveOwnFolder) {
    const own = await ownRules(session, survey);
    const what = strangers.length > 0 ? some(strangers, 3) : "another target";
    if (own.length > 0) warn(`${own.join(" and ")} keep search engines out of ${what} too. Move that, or delete them`);
    else warn(`search engines may find the previews, as ${folder} holds ${what} too. Give them a folder of their own`);
    return;
  }
  const missing = Object.entries(RULES).filter(([name]) => !others.includes(name));
  const stats = unwrap(await transport.stat(missing.map(([name]) => joinPath(folder, name))));
  const due = missing.filter((_, i) => !stats[i]);
  if (due.length === 0) return;
  const before = await visit(target);
  for (const [name, text] of due) {
    await transport.upload(joinPath(folder, name), contentOf(text), { mode: 0o644 }).catch((error: unknown) => {
      if (!isFault(error, "denied")) throw error;
      warn(`search engines may find the previews, as the host refuses ${name}. ${CURE}`);
    });
  }
  const after = before && (await visit(target));
  if (!after) return;
  if (after.status === 500 && before.status !== 500 && due.some(([name]) => name === ".htaccess")) {
    // The host forbids "Header" there. A comment stays, so that this is not tried again.
    await transport.upload(joinPath(folder, ".htaccess"), contentOf(MARK), { mode: 0o644 });
  }
  const isAtTop = new URL(target.siteUrl ?? "").pathname.split("/").length === 3;
  if (!after.isKeptOut && !isAtTop) warn(`search engines may find the previews on this host. ${CURE}`);
}

/** With the last preview. */
export async function removeRules(session: Session, survey: Survey): Promise<void> {
  if (survey.previews.length === 0) await session.transport.remove(await ownRules(session, survey));
}

async function ownRules({ transport }: Session, { folder, others }: Survey): Promise<string[]> {
  const own = [];
  for (const [name, text] of Object.entries(RULES).filter(([one]) => others.includes(one))) {
    const found = await transport.download(joinPath(folder, name), collect);
    if ([text, MARK].includes(found.toString())) own.push(joinPath(folder, name));
  }
  return own;
}

async function visit({ siteUrl, host }: PreviewTarget): Promise<{ status?: number; isKeptOut: boolean } | undefined> {
  if (siteUrl === undefined) return undefined;
  const request = { method: "HEAD", signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await new WebClient(host).send(new URL(siteUrl), request).catch(() => undefined);
  if (!response) return undefined;
  const { statusCode: status, headers } = response.destroy();
  return { status, isKeptOut: status === 401 || /noindex/i.test(String(headers["x-robots-tag"])) };
}
