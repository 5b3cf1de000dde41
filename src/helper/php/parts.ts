import { EventEmitter, once } from "node:events";
import { eachAtOnce, inBackground } from "../../concurrency.ts";
import { compressed } from "../../content/compress.ts";
import type { Content } from "../../content/content.ts";
import { sha256 } from "../../content/spool.ts";
import { watched } from "../../session/progress.ts";
import { resuming } from "../../session/resuming.ts";
import type { Session } from "../../session/session.ts";
import { uploadConfirmed } from "../../state/confirmed-upload.ts";
import { Declined } from "../ways.ts";
import partsCode from "./parts.php?raw";
import { arrayOf, literal, Script } from "./script.ts";

/** Several, because each new connection starts slowly; few, so that parts arrive in turn and are unpacked meanwhile. */
const UPLOADS_AT_ONCE = 4;
export const FILES_IN_PART = 2000;
/** Bounds the size of an answer. */
const PARTS_IN_CALL = 16;

/** One file of the archive. It is an index, whose SHA-256 the script holds, and then the bytes that it lists. */
export interface Part {
  lines: string[];
  contents?: Content[];
  onSent?(): void;
  onResults(results: string[]): void;
}

/** Compresses, uploads and has the script work, all at the same time. */
export async function runParts(session: Session, code: string, folder: string, parts: Part[]): Promise<void> {
  const { transport, spool } = session;
  const stopper = new AbortController();
  const signal = AbortSignal.any([stopper.signal, session.signal ?? []].flat());
  const indexOf = ({ lines }: Part): Buffer => Buffer.from(`hgdeploy-bundle 1\n${lines.join("\n")}\n`);
  const INDEXES = arrayOf(parts.map(indexOf).map((index) => arrayOf([index.length, literal(sha256(index))])));
  const script = new Script(session, { code: [partsCode, code], constants: { INDEXES }, folder });
  const pathOf = (part: number): string => script.pathIn(folder, `${part}.gz`);
  const arrivals = new EventEmitter();
  /** Parts that may be on the host, and those of them that are whole, in the order of their arrival. */
  const [begun, arrived] = [new Set<number>(), [] as number[]];

  transport.expect(Math.min(UPLOADS_AT_ONCE, parts.length) + 1);
  let packing: Promise<unknown> = Promise.resolve();
  const queue = parts.map((part, n) => {
    const pack = () => spool.add(watched(compressed([indexOf(part), ...(part.contents ?? [])]), signal));
    const packed = inBackground(packing.then(pack));
    packing = packed;
    return { n, packed };
  });
  const uploading = eachAtOnce(queue, UPLOADS_AT_ONCE, async ({ n, packed }) => {
    const { hash, size } = await packed;
    const content = { size, open: () => watched(spool.get(hash).open(), signal) };
    const upload = { path: pathOf(n), content, label: "the archive", options: { signal }, send: resuming(session) };
    begun.add(n);
    await uploadConfirmed(transport, [upload], signal);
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
