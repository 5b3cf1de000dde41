// A page cache answers for the site with what an earlier release gave.
import { randomBytes } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";

/** Most caches before a site ignore these, but a proxy on the way heeds them. */
export const NO_CACHE = { "cache-control": "no-cache", pragma: "no-cache" };

/** Gives each address of one chain of redirects a query that no cache has seen. */
export function freshAddresses(): (url: URL) => URL {
  const query = `hgdeploy=${randomBytes(8).toString("hex")}`;
  const asked = new Set<string>();
  return (url) => {
    // A site may answer a query that it doesn't know with a redirect to the same page.
    if (asked.has(url.href) || url.search.includes(query)) return url;
    asked.add(url.href);
    return Object.assign(new URL(url), { search: url.search ? `${url.search}&${query}` : query });
  };
}

/** The header by which a cache says that it had the answer already, such as "x-cache: HIT". */
export function cacheHitOf(headers: IncomingHttpHeaders): string | undefined {
  const saysSo = ([name, value]: [string, unknown]) =>
    name === "age"
      ? Number(value) > 0
      : /cache(?!-control|-tag|-key)/.test(name) && /(?<![a-z=])(?:hit|stale|updating)(?![a-z])/i.test(String(value));
  return Object.entries(headers).find(saysSo)?.join(": ").slice(0, 80);
}

/** "Age: 0" is a copy of less than a second or, from Varnish, an answer that it has just fetched. */
export function mayBeYoungCopy(headers: IncomingHttpHeaders): boolean {
  return headers.age === "0" && cacheHitOf(headers) === undefined;
}
