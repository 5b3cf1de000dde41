// One request to a script, and what its answer, or the page that came instead, says.
import type { IncomingMessage } from "node:http";
import { messageOf, systemCode } from "../../errors.ts";
import type { WebClient } from "../../transport/net/web-client.ts";
import { Declined, Unanswered } from "../ways.ts";

const MOST_REDIRECTS = 3;
const MOST_BYTES = 16 * 2 ** 20;

/** The body has a character for each byte. */
type Page = { status: number; body: string };

/** PHP found no place to count calls in, so the call did nothing. */
export class NoCounter extends Declined {}

/** HTTP 503, as a maintenance page gives. */
export class Unavailable extends Unanswered {}

const NO_COUNTER = new Map([
  ["folder", "PHP cannot find the state folder: it is out of its reach, or the URL serves a copy of the site"],
  ["user", "PHP runs as another user or group than the account"],
  ["unwritable", "PHP cannot write to the state folder: PHP runs as another user, or the disk is full"],
]);
const OTHER_REASONS = new Map([
  ["expired", "the script had expired: the clocks of PHP and of the host's disk may differ"],
  ["zlib", "the host's PHP lacks zlib"],
  ["damaged", "the archive arrived damaged"],
]);

const ANSWER = /\n\[hgdeploy done ([0-9a-f]{64}) ((gone|here) ([\w:,-]*))\]\n/g;

export async function post(
  client: WebClient,
  address: URL,
  form: Record<string, string>,
  options: { timeoutMs: number; signal: AbortSignal | undefined },
): Promise<Page> {
  const late = AbortSignal.timeout(options.timeoutMs);
  const signal = AbortSignal.any([late, options.signal ?? []].flat());
  const headers = { "content-type": "application/x-www-form-urlencoded", accept: "*/*" };
  const request = { method: "POST", headers, body: new URLSearchParams(form).toString(), signal };
  try {
    for (let url = address, redirects = 0; ; redirects++) {
      const response = await client.send(url, request);
      const page = { status: response.statusCode ?? 0, body: await read(response) };
      const { location } = response.headers;
      const isScript = page.body.includes("\n[hgdeploy ");
      if (isScript || page.status < 300 || page.status > 399 || location === undefined) return page;
      url = new URL(location, url);
      if (url.origin !== address.origin) {
        throw new Declined(`"siteUrl" redirects to another origin, ${url.origin}, which is not followed`);
      }
      if (redirects === MOST_REDIRECTS) throw new Declined('"siteUrl" redirects again and again');
      [url.username, url.password] = [address.username, address.password];
    }
  } catch (error) {
    options.signal?.throwIfAborted();
    if (error instanceof Declined) throw error;
    const why = late.aborted ? `no answer in ${options.timeoutMs / 1000} s` : messageOf(error) || systemCode(error);
    const Reason = systemCode(error) === "ECONNREFUSED" ? Declined : Unanswered;
    throw Object.assign(new Reason(`cannot call ${address.origin}: ${why}`), { cause: error });
  }
}

async function read(response: IncomingMessage): Promise<string> {
  let body = "";
  for await (const chunk of response.setEncoding("latin1")) {
    body += String(chunk);
    if (body.length > MOST_BYTES) throw new Unanswered('"siteUrl" answers with an endless page');
  }
  return body;
}

/** The script's last answer to a call. `isGone`: it has deleted itself. `rest` is what was printed around the answer. */
export function readAnswer(page: Page, signatureOf: (text: string) => string) {
  const [, signature, text = "", state, results] = [...page.body.matchAll(ANSWER)].at(-1) ?? [];
  if (signature === undefined) throw whyNoAnswer(page);
  if (signature !== signatureOf(text)) throw new Unanswered("the script's answer was changed on the way");
  return { results: results ? results.split(",") : [], isGone: state === "gone", rest: page.body.replace(ANSWER, "") };
}

function whyNoAnswer({ status, body }: Page): Declined {
  const [, why = "", words = ""] = /\n\[hgdeploy quit (\w+) ?(.*)\]\n/.exec(body) ?? [];
  const [noCounter, reason] = [NO_COUNTER.get(why), OTHER_REASONS.get(why)];
  const disabled = /undefined function \S*?(\w+)\(\)/.exec(words)?.[1];
  if (noCounter) return new NoCounter(noCounter);
  if (reason) return new Declined(reason);
  if (disabled) return new Declined(`the host has disabled the PHP function ${disabled}`);
  if (why === "token") return new Unanswered("the script refused its token: a request was changed or repeated");
  if (body.includes("hgdeploy-unpacker")) {
    return new Declined("the script came back as text, so the host runs no PHP there");
  }
  if (status === 404 || status === 410) {
    return new Unanswered(`"siteUrl" serves another folder (see "publicDir"), or hides new scripts (HTTP ${status})`);
  }
  if (status === 405 || status === 501) return new Declined(`the web server runs no PHP there (HTTP ${status})`);
  if (status === 503) return new Unavailable("PHP or the web server failed, or a maintenance page is up (HTTP 503)");
  if (status >= 500 || why === "error") return new Unanswered(`PHP or the web server failed (HTTP ${status})`);
  const others =
    status >= 400
      ? "a firewall or a login page"
      : "a rewrite rule that takes every request (let hgdeploy-*.php pass), a login page, a firewall, or another site";
  return new Unanswered(
    `another page answered in place of the script (HTTP ${status}): ${others}. If "siteUrl" serves only a folder of the site, name that in "publicDir"`,
  );
}
