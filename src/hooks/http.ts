import type { IncomingMessage } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { printable } from "../content/names.ts";
import { HgdeployError, messageOf, systemCode } from "../errors.ts";
import { ProxyError, proxyName } from "../transport/net/proxy-error.ts";
import { WebClient } from "../transport/net/web-client.ts";
import type { ProxySettings } from "../transport/settings.ts";
import type { ActionContext } from "./context.ts";
import { type HttpAnswer, readAnswer, startOf } from "./http-answer.ts";
import { buildRequest, type HttpAction, type HttpRequest } from "./http-request.ts";
import { freshAddresses, NO_CACHE } from "./page-cache.ts";
import { Unreached } from "./unreached.ts";

const MOST_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export async function requestUntilExpected(action: HttpAction, context: ActionContext): Promise<void> {
  const { signal } = context;
  const request = buildRequest(action, context);
  for (let attempt = 0; ; attempt++) {
    try {
      if (action.pastCache) return await requestPastCache(request, action, context);
      return check(await requestOnce(request, action, context), action, context);
    } catch (error) {
      if (attempt >= action.retries || signal.aborted) throw error;
      context.output(`${messageOf(error)}; trying again`);
      await sleep(Math.min(500 * 2 ** attempt, 5000), undefined, { signal }).catch(() => Promise.reject(error));
    }
  }
}

async function requestPastCache(written: HttpRequest, action: HttpAction, context: ActionContext): Promise<void> {
  const request = { ...written, headers: { ...NO_CACHE, ...written.headers } };
  const warn = (why: string) =>
    context.warn(
      `the health check could not get past a page cache, so it may have judged an earlier release: ${why}. ` +
        "Check an address that is never cached",
    );
  const ask = () => requestOnce(request, action, context, freshAddresses());
  let answer = await ask();
  // The look before the switch may have filled the cache a moment ago. A second later, that copy shows its age.
  if (answer.mayBeYoungCopy) answer = await sleep(1100, undefined, { signal: context.signal }).then(ask);
  // The query itself may be what is refused, as by a signed address.
  const isRefused = hasStatus(answer, action) ? !hasText(answer, action) : answer.status >= 400 && answer.status < 500;
  if (action.pastCache === "try" && isRefused) {
    const plain = await requestOnce(request, action, context);
    check(plain.cacheHit === undefined ? plain : answer, action, context);
    return warn(`with a query added, the answer was ${hasStatus(answer, action) ? "another" : answer.status}`);
  }
  if (answer.cacheHit !== undefined) warn(`the answer has "${printable(answer.cacheHit)}"`);
  check(answer, action, context);
}

async function requestOnce(
  first: HttpRequest,
  action: HttpAction,
  { target: { host, siteUrl, env }, signal }: ActionContext,
  addressOf = (url: URL) => url,
): Promise<HttpAnswer> {
  const isSite = siteUrl !== undefined && first.url.origin === new URL(siteUrl).origin;
  const client = new WebClient(isSite ? host : undefined, { env });
  let request = first;
  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    const response = await send(client, { ...request, url: addressOf(request.url) }, signal);
    const { statusCode = 0, headers } = response;
    if (!REDIRECTS.has(statusCode) || !headers.location || action.expectStatus.includes(statusCode))
      return readAnswer(response, request.url.protocol === "http:" ? client.namedProxyFor(request.url) : undefined);
    response.destroy();
    request = redirected(request, statusCode, headers.location);
  }
  throw new HgdeployError("failed", `it was redirected more than ${MOST_REDIRECTS} times`);
}

function send(client: WebClient, { url, ...request }: HttpRequest, signal: AbortSignal): Promise<IncomingMessage> {
  const proxy = client.namedProxyFor(url);
  return client.send(url, { ...request, signal }).catch((error: unknown) => {
    if (error instanceof ProxyError && !signal.aborted) throw error;
    // When each address of a host fails, the error has a code and no message.
    const [code = "", message = code] = [systemCode(error), messageOf(error) || undefined];
    if (error instanceof HgdeployError) throw proxy ? new Unreached(message, { hint: error.hint }) : error;
    if (/CERT|UNABLE_TO_VERIFY/.test(code))
      throw new Unreached(message, { hint: "Mend the certificate, or name its authority in NODE_EXTRA_CA_CERTS." });
    if (/ENOTFOUND|EAI_AGAIN/.test(code))
      throw new Unreached(message, { hint: "Check the host's name in the address." });
    throw proxy ? new Unreached(message, { hint: throughProxy(proxy) }) : new HgdeployError("failed", message);
  });
}

function throughProxy(proxy: ProxySettings): string {
  return `The request went to ${proxyName(proxy)}. To do without the proxy, name the site in NO_PROXY.`;
}

/** Any header and any body may hold a secret, so none goes to another origin. */
function redirected(request: HttpRequest, status: number, location: string): HttpRequest {
  const url = URL.canParse(location, request.url.href) ? new URL(location, request.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new HgdeployError("failed", "it was redirected to no web address");
  const reads = request.method === "GET" || request.method === "HEAD";
  const sameOrigin = url.origin === request.url.origin;
  if (!sameOrigin && !reads && status !== 303) {
    throw new HgdeployError("failed", `the ${request.method} was redirected to ${url.origin}`, {
      hint: `Give the final address, or accept the redirect itself with "expectStatus": ${status}.`,
    });
  }
  const headers = sameOrigin ? request.headers : {};
  // 302 and 303 say where the result is. The others say where to send the request.
  const fetchesResult = !reads && (status === 302 || status === 303);
  return fetchesResult ? { url, method: "GET", headers, body: undefined } : { ...request, url, headers };
}

function hasStatus({ status }: HttpAnswer, { expectStatus }: HttpAction): boolean {
  return expectStatus.length > 0 ? expectStatus.includes(status) : status >= 200 && status <= 299;
}

function hasText({ text }: HttpAnswer, { expectText = "" }: HttpAction): boolean {
  return text.includes(expectText);
}

function check(answer: HttpAnswer, action: HttpAction, { target }: ActionContext): void {
  const { expectStatus } = action;
  const { status, reason, relay } = answer;
  const details = () => ({ items: startOf(answer, (words) => target.mask(words)) });
  if (!hasStatus(answer, action)) {
    const message = `the answer was ${status} ${reason}, not ${expectStatus.join(" or ") || "2xx"}`;
    throw relay?.protocol === "http"
      ? new Unreached(message, { ...details(), hint: throughProxy(relay) }, status)
      : new HgdeployError("failed", message, details());
  }
  if (!hasText(answer, action))
    throw new HgdeployError("failed", 'the answer does not hold the text in "expectText"', details());
}
