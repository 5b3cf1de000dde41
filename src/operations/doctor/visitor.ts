import { randomBytes } from "node:crypto";
import { wayBetween } from "../../content/paths.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import { WebClient } from "../../transport/net/web-client.ts";
import type { Scratch } from "./scratch.ts";

const TIMEOUT_MS = 20_000;
const MAX_BYTES = 2 ** 20;
const MAX_REDIRECTS = 5;

export interface Answer {
  status: number;
  body: string;
  /** The origin of a redirect that was not followed. */
  elsewhere?: string;
}

/** Asks the web server for files made for the purpose, so that no real state file's name lands in an access log. */
export interface Visitor {
  /** Asks for a path of the host, taking `served` for the folder at "siteUrl". It may lie above that. */
  ask(served: string, path: string, ending?: string): Promise<Answer>;
  /** Writes a file, and asks for it. */
  tryFile(served: string, path: string): Promise<Answer & { isServed: boolean }>;
}

export function visitorOf({ target, transport, signal }: Session, siteUrl: string, scratch: Scratch): Visitor {
  const client = new WebClient(target.host);
  const ask: Visitor["ask"] = (served, path, ending = "") => {
    const names = wayBetween(served, path).split("/");
    return fetchUrl(client, new URL(names.map(encodeURIComponent).join("/") + ending, siteUrl), signal);
  };
  return {
    ask,
    async tryFile(served, path) {
      const text = randomBytes(16).toString("hex");
      await scratch.write(path, text);
      await transport.adjust([{ path, mode: 0o644 }]);
      const answer = await ask(served, path);
      return { ...answer, isServed: answer.body.includes(text) };
    },
  };
}

/** Follows redirects only within the site: to https, or to and from "www.". */
async function fetchUrl(client: WebClient, first: URL, stop: AbortSignal | undefined): Promise<Answer> {
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const signal = stop ? AbortSignal.any([stop, timeout]) : timeout;
  const nameOf = ({ hostname }: URL): string => hostname.replace(/^www\./, "");
  try {
    for (let url = first, redirects = 0; ; redirects++) {
      const response = await client.send(url, { signal });
      const [status, location] = [response.statusCode ?? 0, response.headers.location];
      if (status < 300 || status > 399 || !location) return { status, body: await startOf(response) };
      response.destroy();
      url = new URL(location, url);
      if (redirects === MAX_REDIRECTS || !/^https?:$/.test(url.protocol) || nameOf(url) !== nameOf(first)) {
        return { status, body: "", elsewhere: url.origin };
      }
    }
  } catch (error) {
    stop?.throwIfAborted();
    const reason = timeout.aborted ? `no answer in ${TIMEOUT_MS / 1000} s` : messageOf(error) || systemCode(error);
    throw new HgdeployError("failed", `cannot reach ${first.origin}: ${reason}`, {
      hint: error instanceof HgdeployError ? error.hint : undefined,
    });
  }
}

async function startOf(response: AsyncIterable<Buffer>): Promise<string> {
  let body = "";
  for await (const chunk of response) if ((body += chunk.toString("latin1")).length > MAX_BYTES) break;
  return body;
}
