// A large upload goes on where it was cut. Only a path that stands for one content allows that.
import { isRefusal } from "../transport/host-error.ts";
import { isPassing } from "../transport/retry.ts";
import type { Transport } from "../transport/transport.ts";
import type { Session } from "./session.ts";

/** Sending less than this again is about as quick as finding the place and confirming the result. */
const SMALLEST_RESUMED = 2 * 2 ** 20;

export function isResumable({ size }: { size: number }): boolean {
  return size >= SMALLEST_RESUMED;
}

interface ResumeOptions {
  /** An earlier run has left a part of the file. */
  isBegun?: boolean;
  /** Judges a file that came in pieces, by where each began. Only what the helper gets does without: unpacking confirms it. */
  isIntact?: (path: string, offsets: readonly number[]) => Promise<boolean>;
}

/** Takes the place of the transport's upload. Where going on fails in any way, the file is sent whole. */
export function resuming(session: Session, { isBegun, isIntact }: ResumeOptions = {}): Transport["upload"] {
  const { transport } = session;
  return async (path, content, options) => {
    if (!isResumable(content)) return transport.upload(path, content, options);
    /** Where each attempt started. */
    const starts: number[] = [];
    let outOfReach: unknown;
    const resumeAt = async (): Promise<number> => {
      // The look-up has had retries of its own.
      if (outOfReach) throw outOfReach;
      const looking = isBegun || starts.length > 0 ? transport.stat([path]) : Promise.resolve([]);
      const [found] = await looking.catch((error: unknown) => Promise.reject((outOfReach = error)));
      const size = found?.ok && found.value?.type === "file" ? found.value.size : 0;
      const held = size > content.size ? 0 : Math.min(size, content.size - 1);
      // Two attempts that added nothing may be a host's way to refuse.
      const start = starts.at(-1) === held && starts.at(-2) === held ? 0 : held;
      if (start > 0) session.emit({ type: "trace", line: `resuming an upload at byte ${start} of ${content.size}` });
      starts.push(start);
      return start;
    };

    for (;;) {
      const first = starts.length;
      try {
        await transport.upload(path, content, { ...options, resumeAt });
        if (!starts.at(-1) || !isIntact || (await isIntact(path, starts))) return;
        break;
      } catch (error) {
        // A link that drops every so often still gets a file through, however long that is.
        const hasAdvanced = Math.max(...starts) > Math.max(...starts.slice(0, first + 1));
        if (isPassing(error) && hasAdvanced && !outOfReach) continue;
        if (starts.at(-1) && isRefusal(error)) break;
        throw error;
      }
    }
    session.emit({ type: "trace", line: "resuming did not work, so the file is sent whole" });
    await transport.remove([path]);
    await transport.upload(path, content, options);
  };
}
