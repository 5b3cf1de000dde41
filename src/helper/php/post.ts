import type { IncomingMessage } from "node:http";
import { messageOf, systemCode } from "../../errors.ts";
import { WebClient } from "../../transport/net/web-client.ts";
import type { HostSettings } from "../../transport/settings.ts";
import { Declined, Unanswered } from "../ways.ts";

const MOST_REDIRECTS = 3;
const MOST_BYTES = 16 * 2 ** 20;

export interface Page {
  status: number;
  /** A character for each byte. */
  body: string;
}

export interface PostOptions {
  timeoutMs: number;
  signal: AbortSignal | undefined;
}

/** Posts forms to one origin, over one connection where the server keeps it open. */
export class Poster {
  readonly #client: WebClient;

  constructor(host: HostSettings) {
    this.#client = new WebClient(host, { keepAlive: true });
  }

  expect(address: URL): void {
    this.#client.expect(address);
  }

  async post(address: URL, form: Record<string, string>, options: PostOptions): Promise<Page> {
    const late = AbortSignal.timeout(options.timeoutMs);
    const signal = AbortSignal.any([late, ...(options.signal ? [options.signal] : [])]);
    const headers = { "content-type": "application/x-www-form-urlencoded", accept: "*/*" };
    const request = { method: "POST", headers, body: new URLSearchParams(form).toString(), signal };
    try {
      for (let url = address, redirects = 0; ; redirects++) {
        const response = await this.#client.send(url, request);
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

  close(): void {
    this.#client.close();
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
