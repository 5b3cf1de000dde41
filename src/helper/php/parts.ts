import { EventEmitter, once } from "node:events";
import { eachAtOnce, inBackground } from "../../concurrency.ts";
import { compressed } from "../../content/compress.ts";
import type { Content } from "../../content/content.ts";
import { sha256 } from "../../content/spool.ts";
import { watched } from "../../session/progress.ts";
import { resuming } from "../../session/resuming.ts";
import type { Session } from "../../session/session.ts";
import { uploadConfirmed } from "../../state/confirmed-upload.ts";
import { hostBytes } from "../host-bytes.ts";
import { type HashJob, inGroups, type Packed, type UnpackJob } from "../jobs.ts";
import { Declined } from "../ways.ts";
import { arrayOf, literal } from "./frame.ts";
import hashCode from "./hash.php?raw";
import { makeNote, orWarn, removeNote } from "./note.ts";
import partsCode from "./parts.php?raw";
import { Script } from "./script.ts";
import unpackCode from "./unpack.php?raw";

/** Several, because each new connection starts slowly; few, so that parts arrive in turn and are unpacked meanwhile. */
const UPLOADS_AT_ONCE = 4;
const [SMALLEST_PART, LARGEST_PART] = [2 * 2 ** 20, 6 * 2 ** 20];
const FILES_IN_PART = 2000;
/** Bounds the size of an answer. */
const PARTS_IN_CALL = 16;

/** One file of the archive. It is an index, whose SHA-256 the script holds, and then the bytes that it lists. */
interface Part {
  lines: string[];
  contents: Content[];
  onSent?(): void;
  onResults(results: string[]): void;
}

export async function unpackOverPhp(session: Session, { folder, files, onUnpacked }: UnpackJob): Promise<void> {
  const total = files.reduce((sum, { content }) => sum + content.size, 0);
  const bytes = Math.min(LARGEST_PART, Math.max(SMALLEST_PART, total / 8));
  const bytesOf = await hostBytes(session);
  const lineOf = ({ content, name, mode, time = 0, hash, base }: Packed): string => {
    const hexBase = base === undefined ? "" : bytesOf(base).toString("hex");
    return [content.size, name, mode.toString(8), time, hash, hexBase].join(" ");
  };
  const parts = inGroups(files, ({ content }) => content.size, { files: FILES_IN_PART, bytes }).map((group): Part => ({
    lines: group.map(lineOf),
    contents: group.map(({ content }) => content),
    onSent: () => group.forEach(({ progress }) => progress?.done()),
    onResults: (results) => onUnpacked(group.filter((_, i) => results[i] !== "-")),
  }));
  await runParts(session, unpackCode, folder, parts);
}

export async function hashOverPhp(session: Session, { files, onHashed }: HashJob): Promise<void> {
  const bytesOf = await hostBytes(session);
  const parts = inGroups(files, () => 0, { files: FILES_IN_PART, bytes: Infinity }).map((group): Part => ({
    lines: group.map(({ path }) => bytesOf(path).toString("hex")),
    contents: [],
    onResults(results) {
      for (const [i, { path }] of group.entries()) {
        const [, hash, size] = /^([0-9a-f]{64}):(\d{1,15})$/.exec(results[i] ?? "") ?? [];
        if (hash !== undefined) onHashed(path, { hash, size: Number(size) });
      }
    },
  }));
  await inOwnFolder(session, (folder) => runParts(session, hashCode, folder, parts));
}

/** Lends a folder to work that must keep out of the staging folder, which speaks of a deploy. */
export async function inOwnFolder<T>(session: Session, work: (folder: string) => Promise<T>): Promise<T> {
  const note = await makeNote(session);
  try {
    return await work(note.path);
  } finally {
    await orWarn(session, note, removeNote(session, note, { isGone: true }));
  }
}

/** Compresses, uploads and has the script work, all at the same time. */
async function runParts(session: Session, code: string, folder: string, parts: Part[]): Promise<void> {
  const stopper = new AbortController();
  const signal = AbortSignal.any([stopper.signal, ...(session.signal ? [session.signal] : [])]);
  const INDEXES = arrayOf(parts.map(indexOf).map((index) => arrayOf([index.length, literal(sha256(index))])));
  const script = new Script(session, { job: { files: [partsCode, code], constants: { INDEXES } }, folder });
  const pathOf = (part: number): string => script.pathIn(folder, `${part}.gz`);
  const arrivals = new EventEmitter();
  /** Parts that may be on the host, and those of them that are whole, in the order of their arrival. */
  const [begun, arrived] = [new Set<number>(), [] as number[]];

  session.transport.expect(Math.min(UPLOADS_AT_ONCE, parts.length) + 1);
  let packing: Promise<unknown> = Promise.resolve();
  const queue = parts.map((part, n) => {
    const pack = () => session.spool.add(watched(compressed([indexOf(part), ...part.contents]), signal));
    const packed = inBackground(packing.then(pack));
    packing = packed;
    return { n, packed };
  });
  const uploading = eachAtOnce(queue, UPLOADS_AT_ONCE, async ({ n, packed }) => {
    const { hash, size } = await packed;
    const content = { size, open: () => watched(session.spool.get(hash).open(), signal) };
    begun.add(n);
    await uploadConfirmed(
      session.transport,
      [{ path: pathOf(n), content, label: "the archive", options: { signal }, send: resuming(session) }],
      signal,
    );
    parts[n]?.onSent?.();
    arrived.push(n);
    arrivals.emit("part");
  }).catch((error: unknown) => stopper.abort(error));

  try {
    await script.install();
    // The first call waits for no part, so that a host without PHP is found out early.
    const results: string[] = [];
    for (let left = parts.length; left > 0;) {
      const asked = arrived.slice(0, PARTS_IN_CALL);
      const form = { parts: asked.join(","), skip: String(results.length), last: asked.length === left ? "1" : "0" };
      const { results: fresh } = await script.call(form, { signal });
      if (asked.length > 0 && fresh.length === 0) throw new Declined("the script makes no progress");
      results.push(...fresh);
      for (const n of asked) {
        const part = parts[n]!;
        if (results.length < part.lines.length) break;
        part.onResults(results.splice(0, part.lines.length));
        begun.delete(arrived.shift()!);
        left--;
      }
      if (left > 0 && arrived.length === 0) await once(arrivals, "part", { signal });
    }
  } catch (error) {
    stopper.abort(error);
    throw signal.reason;
  } finally {
    await Promise.allSettled([uploading, packing]);
    await script.remove([...begun].map(pathOf));
  }
}

function indexOf({ lines }: Part): Buffer {
  return Buffer.from(`hgdeploy-bundle 1\n${lines.join("\n")}\n`);
}
