import { gunzipSync, inflateRawSync } from "node:zlib";
import * as z from "zod/mini";
import { collect, startOf } from "../../content/content.ts";
import { look } from "../../engine/host/inspect.ts";
import type { Session } from "../../session/session.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import { ignoring, isFault } from "../../transport/host-error.ts";
import { byteSize } from "../../wording.ts";

/** What another tool says that it deployed. Anyone who can write to the host may have written it. */
type Claim =
  | { type: "revision"; id: string }
  | { type: "hashes"; algorithm: "sha256" | "md5"; files: ReadonlyMap<string, { hash: string }> };

interface Leftover {
  tool: string;
  file: string;
  claim: Claim;
}

const MAX_REVISION_BYTES = 1000;
const MAX_LIST_BYTES = 32e6;

const FORMATS = [
  { tool: "git-ftp", file: ".git-ftp.log", limit: MAX_REVISION_BYTES, parse: parseRevision },
  { tool: "PHPloy or dandelion", file: ".revision", limit: MAX_REVISION_BYTES, parse: parseRevision },
  { tool: "FTP-Deploy-Action", file: ".ftp-deploy-sync-state.json", limit: MAX_LIST_BYTES, parse: parseSyncState },
  { tool: "dg/ftp-deployment", file: ".htdeployment", limit: MAX_LIST_BYTES, parse: parseHtdeployment },
];

/** The newest first, since a site may have been through several tools. One that can't be used is only noted. */
export async function readLeftovers(session: Session): Promise<Leftover[]> {
  const files = FORMATS.map(({ file }) => file);
  // The host may forbid dotfiles.
  const stats = await look(session, files).catch(ignoring("denied"));
  const timeOf = (file: string): number => stats?.get(file)?.time ?? 0;
  const leftovers = [];
  for (const { tool, file, limit, parse } of FORMATS.toSorted((a, b) => timeOf(b.file) - timeOf(a.file))) {
    const stat = stats?.get(file);
    if (stat?.type !== "file") continue;
    try {
      if (stat.size > limit) throw new HgdeployError("failed", `it holds more than ${byteSize(limit)}`);
      const bytes = await session.transport.download(session.livePath(file), (all) => collect(startOf(all, limit)));
      leftovers.push({ tool, file, claim: parse(bytes) });
    } catch (error) {
      if (isFault(error, "connection")) throw error;
      session.notice(`${file} on the host is passed over: ${messageOf(error)}`);
    }
  }
  return leftovers;
}

function parseRevision(bytes: Buffer): Claim {
  const id = bytes.toString().trim().toLowerCase();
  if (!/^(?:[0-9a-f]{40}|[0-9a-f]{64})$/.test(id)) throw new HgdeployError("failed", "it holds no commit hash");
  return { type: "revision", id };
}

const syncState = z.object({ data: z.array(z.object({ name: z.string(), hash: z.optional(z.string()) })) });

function parseSyncState(bytes: Buffer): Claim {
  let entries;
  try {
    entries = z.parse(syncState, JSON.parse(bytes.toString())).data;
  } catch {
    throw new HgdeployError("failed", "it is not a list of files in JSON");
  }
  const files = new Map(entries.flatMap(({ name, hash }) => (hash === undefined ? [] : [[name, { hash }]])));
  return { type: "hashes", algorithm: "sha256", files };
}

function parseHtdeployment(bytes: Buffer): Claim {
  // Older versions wrote raw deflate.
  const unpack = bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync : inflateRawSync;
  let text;
  try {
    text = unpack(bytes, { maxOutputLength: MAX_LIST_BYTES }).toString();
  } catch {
    throw new HgdeployError("failed", `it is damaged, or unpacks to more than ${byteSize(MAX_LIST_BYTES)}`);
  }
  const lines = text.matchAll(/^([0-9a-f]{32})=\/(.+)$/gm);
  const files = new Map(Array.from(lines, ([, hash = "", path = ""]) => [path, { hash }]));
  return { type: "hashes", algorithm: "md5", files };
}
