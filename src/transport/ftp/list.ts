import { printable } from "../../content/names.ts";
import { isSafePath, joinPath } from "../../content/paths.ts";
import { HostError, isFault } from "../host-error.ts";
import type { ListEntry } from "../transport.ts";
import type { Connection } from "./connection.ts";
import { offers, runs } from "./host.ts";
import { parseFacts, parseListLine } from "./listing.ts";
import { isDone, refusal, tooLong, wordsOf } from "./reply.ts";
import { CallerError, retrieve } from "./transfer.ts";

export const MAX_LISTING_BYTES = 64 * 2 ** 20;

export interface Listing {
  entries: ListEntry[];
  /** Why entries may be missing. */
  gap?: string;
}

export async function readFolder(connection: Connection, path: string): Promise<Listing> {
  const { host } = connection;
  if (!offers(host, "MLST") || host.lacks.has("MLSD")) return readLongListing(connection, path);
  let listing;
  try {
    listing = await fetchListing(connection, `MLSD ${path}`, path, (line) => {
      const { entry, facts } = parseFacts(line) ?? {};
      return entry && /^[cp]dir$/i.test(facts?.get("type") ?? "") ? { ...entry, name: "." } : entry;
    });
  } catch (error) {
    if (!isFault(error, "unsupported") || connection.control.failure) throw error;
    host.lacks.add("MLSD");
    return readLongListing(connection, path);
  }
  if (listing.entries.some((entry) => mayBeLink(connection, entry))) {
    const long = await readLongListing(connection, path);
    const links = new Set(long.entries.filter(({ type }) => type === "link").map(({ name }) => name));
    for (const entry of listing.entries) if (links.has(entry.name)) entry.type = "link";
  }
  return listing;
}

/** In MLSD and MLST, ProFTPD gives a link its target's type but its own mode. */
export function mayBeLink({ host }: Pick<Connection, "host">, { mode, type }: ListEntry): boolean {
  return runs(host, "proftpd") && mode === 0o777 && type !== "link";
}

/** LIST, from inside the folder: as an argument its path would be read as a pattern or as options. */
export async function readLongListing(connection: Connection, path: string): Promise<Listing> {
  const { host } = connection;
  const entering = connection.enter(path);
  const list = async (command: string) => {
    // The listing is asked for in the same flight, and thrown away if it turns out to be another folder's.
    const listing = fetchListing(connection, command, path, parseListLine);
    const [entered] = await Promise.all([entering, listing.catch(() => {})]);
    if (!isDone(entered)) throw refusal(entered, path);
    return listing;
  };
  if (!host.lacks.has("LIST -a")) {
    try {
      const listing = await list("LIST -a");
      if (runs(host, "vsftpd") && !listing.showsItself) listing.gap ??= "the server hides dotfiles";
      return listing;
    } catch (error) {
      const mayBeTheOption = isFault(error, "unsupported", "missing", "denied") && !connection.control.failure;
      if (!mayBeTheOption || !isDone(await entering) || !runs(host, "other")) throw error;
    }
  }
  const listing = await list("LIST");
  host.lacks.add("LIST -a");
  return listing;
}

async function fetchListing(
  connection: Connection,
  command: string,
  path: string,
  parse: (line: string) => ListEntry | undefined,
): Promise<Listing & { showsItself: boolean }> {
  const { value: bytes, reply } = await retrieve(connection, command, path, collectListing).catch((error: unknown) => {
    throw error instanceof CallerError ? error.cause : error;
  });
  const words = reply ? wordsOf(reply).replaceAll(path.length > 1 ? path : "\0", "") : "";
  if (/failed to open dir/i.test(words)) throw new HostError("denied", `${printable(path)}: ${words}`);
  let gap = /truncat|too many|limit (?:reached|exceeded)|incomplete|partial/i.test(words) ? words : undefined;
  let showsItself = false;
  const entries = [];
  const prefix = joinPath(path, "x").slice(0, -1);
  for (const raw of bytes.toString("latin1").split(/\r?\n/)) {
    if (raw === "" || /^total \d+/.test(raw)) continue;
    const line = connection.host.encoding.decode(Buffer.from(raw, "latin1"));
    const entry = parse(line);
    if (!entry) {
      gap ??= `a line of it can't be read: ${printable(line.slice(0, 200))}`;
      continue;
    }
    if (entry.name.startsWith(prefix)) entry.name = entry.name.slice(prefix.length);
    if (entry.name === "." || entry.name === "..") showsItself = true;
    else if (!entry.name.includes("/") && isSafePath(entry.name.replace(/^\\/, "x\\"))) entries.push(entry);
    else throw new HostError("protocol", `the listing of ${printable(path)} holds a path: ${printable(entry.name)}`);
  }
  return { entries, gap, showsItself };
}

async function collectListing(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > MAX_LISTING_BYTES) throw tooLong("a listing", MAX_LISTING_BYTES);
    all.push(chunk);
  }
  return Buffer.concat(all);
}
