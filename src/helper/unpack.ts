import { randomBytes } from "node:crypto";
import { eachAtOnce, inBackground, together, zip } from "../concurrency.ts";
import { compressed } from "../content/compress.ts";
import { type Content, contentOf } from "../content/content.ts";
import { foldersOf, joinPath } from "../content/paths.ts";
import { type Digest, sha256 } from "../content/spool.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import type { Stat } from "../transport/stat.ts";
import { count } from "../wording.ts";
import { inGroups } from "./groups.ts";
import { hostBytes } from "./host-bytes.ts";
import { inOwnFolder } from "./php/note.ts";
import { FILES_IN_PART, type Part, runParts } from "./php/parts.ts";
import phpCode from "./php/unpack.php?raw";
import { runScript } from "./shell/script.ts";
import { type TarEntry, tarOf } from "./shell/tar.ts";
import shellCode from "./shell/unpack.sh?raw";
import { Declined, tryOrFallBack, tryWays } from "./ways.ts";

const PARTS = { files: FILES_IN_PART, leastBytes: 2 * 2 ** 20, mostBytes: 6 * 2 ** 20, fraction: 1 / 8 };
/** A large archive goes to several commands, so that the host checks one share while others travel. */
const SHARES = { files: 20_000, leastBytes: 16 * 2 ** 20, mostBytes: 256 * 2 ** 20, fraction: 0.4 };
const COMMANDS_AT_ONCE = 3;

export interface Packed extends Digest {
  /** Its name in the folder: 32 hex digits. */
  name: string;
  mode: number;
  /** The time to give it, if the host can. */
  time?: number;
  /** The file's bytes, or those of a delta against the live file whose path is `base`. */
  content: Content;
  base?: string;
  onSent?(this: void): void;
}

/** These files stand under their names, with their hashes confirmed. A delta whose base differs is left out. */
type OnUnpacked = (files: Packed[]) => void;

/** Has the host unpack files into a folder of the state folder. Gives by name what it shows of those that arrived. */
export async function unpackOnHost(
  session: Session,
  folder: string,
  files: readonly Packed[],
): Promise<{ stats: Map<string, Stat>; hasWorked: boolean }> {
  const waiting = new Set(files);
  const lookUps: Promise<[string, Stat][]>[] = [];
  const onUnpacked: OnUnpacked = (group) => {
    for (const file of group) waiting.delete(file);
    lookUps.push(inBackground(lookUp(session, folder, group)));
  };
  const hasWorked = await tryOrFallBack(
    session,
    { done: `${count(files.length, "file")} unpacked`, instead: "ordinary uploads" },
    {
      ssh: () => unpackInShell(session, folder, files, onUnpacked),
      php: () => makePublicDir(session).then(() => unpackInPhp(session, folder, [...waiting], onUnpacked)),
    },
  );
  return { stats: new Map((await together(lookUps)).flat()), hasWorked };
}

async function unpackInShell(session: Session, folder: string, files: readonly Packed[], done: OnUnpacked) {
  const bytesOf = await hostBytes(session);
  const pathOf = (base: string): string => bytesOf(session.livePath(base)).toString("latin1");
  await eachAtOnce(split(files, SHARES), COMMANDS_AT_ONCE, async (share) => {
    const flags = share.every(({ time }) => time !== undefined) ? "-xopf" : "-xmopf";
    const variables = { folder, flags, scratch: `unpacking-${randomBytes(8).toString("hex")}` };
    const output = await runScript(session, shellCode, variables, compressed(tarOf(entriesOf(share, pathOf))));
    const confirmed = new Set(output.split("\n"));
    if (share.some(({ name, base }) => base === undefined && !confirmed.has(name)))
      throw new Declined("the archive arrived damaged, or the host had no room for it");
    done(share.filter(({ name }) => confirmed.has(name)));
  });
}

function* entriesOf(files: readonly Packed[], pathOf: (base: string) => string): Iterable<TarEntry> {
  const sums = files.map(({ hash, name }) => `${hash}  ${name}\n`);
  const bases = files.flatMap(({ name, base }) => (base === undefined ? [] : `${name} ${pathOf(base)}\n`));
  for (const [name, lines] of Object.entries({ sums, bases })) {
    const text = `hgdeploy-${name} 1\n${lines.join("")}`;
    if (lines.length > 0) yield { name, mode: 0o600, content: contentOf(Buffer.from(text, "latin1")) };
  }
  for (const file of files) {
    // A delta carries the mode and time of its file.
    yield file.base === undefined ? file : { ...file, name: `${file.name}.delta`, mode: file.mode | 0o600 };
    file.onSent?.();
  }
}

async function unpackInPhp(session: Session, folder: string, files: readonly Packed[], done: OnUnpacked) {
  const bytesOf = await hostBytes(session);
  const lineOf = ({ content, name, mode, time = 0, hash, base = "" }: Packed): string =>
    [content.size, name, mode.toString(8), time, hash, bytesOf(base).toString("hex")].join(" ");
  const parts = split(files, PARTS).map((group): Part => ({
    lines: group.map(lineOf),
    contents: group.map(({ content }) => content),
    onSent: () => group.forEach(({ onSent }) => onSent?.()),
    onResults: (results) => done(group.filter((_, i) => results[i] !== "-")),
  }));
  await runParts(session, phpCode, folder, parts);
}

function split(files: readonly Packed[], limits: typeof PARTS): Packed[][] {
  const total = files.reduce((sum, { content }) => sum + content.size, 0);
  const bytes = Math.min(limits.mostBytes, Math.max(limits.leastBytes, total * limits.fraction));
  return inGroups(files, ({ content }) => content.size, { files: limits.files, bytes });
}

/**
 * The manifest needs the times as the transport tells them, and asking proves that both see the same folder. Of files
 * that were made in the same way, one that got its time speaks for all.
 */
async function lookUp({ transport }: Session, folder: string, files: readonly Packed[]): Promise<[string, Stat][]> {
  const ask = async (asked: readonly Packed[]): Promise<[string, Stat][]> => {
    const paths = asked.map(({ name }) => joinPath(folder, name));
    return zip(asked, unwrap(await transport.stat(paths, { isLikely: () => true }))).flatMap(([file, stat]) =>
      stat?.type === "file" && stat.size === file.size ? [[file.name, stat]] : [],
    );
  };
  const wayOf = ({ name, time, mode, base }: Packed): string => `${time ?? name} ${mode} ${base === undefined}`;
  const samples = new Map(files.map((file) => [wayOf(file), file]));
  const found = new Map(await ask([...samples.values()]));
  const unlike = [];
  for (const file of files) {
    const sample = samples.get(wayOf(file))!;
    if (sample === file) continue;
    // A spread would take five times the memory.
    const { time, mode, ownership, device } = found.get(sample.name) ?? {};
    if (time === file.time) found.set(file.name, { type: "file", size: file.size, time, mode, ownership, device });
    else unlike.push(file);
  }
  return [...found, ...(await ask(unlike))];
}

/** The script needs it before a first deploy has made it. */
async function makePublicDir({ target: { publicDir }, state, transport, livePath }: Session): Promise<void> {
  if (publicDir === "" || state.all("manifest").length > 0) return;
  unwrap(await transport.makeFolders([...foldersOf(publicDir), publicDir].map(livePath)));
}

/**
 * Whether bundle mode would work, whatever the target's "bundle" says: has the host unpack one small file, and
 * leaves nothing behind. The state folder must exist, as it does under the lock.
 */
export function probeBundle(session: Session): Promise<{ works: boolean; way?: "ssh" | "php"; reason?: string }> {
  const text = "hgdeploy-probe 1\n";
  const sample = { name: "0".repeat(32), hash: sha256(text), size: text.length, mode: 0o644, content: contentOf(text) };
  const tryOut = (unpack: typeof unpackInPhp) => () =>
    inOwnFolder(session, async (folder) => {
      await unpack(session, folder, [sample], () => {});
      const found = await lookUp(session, folder, [sample]);
      if (found.length === 0) throw new Declined("what the host unpacked is not in the state folder");
    });
  return tryWays(session, { ssh: tryOut(unpackInShell), php: tryOut(unpackInPhp) });
}
