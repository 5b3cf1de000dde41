import type { Digest, Spool } from "../../content/spool.ts";
import { type FileRecord, SECRET_ID } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { byteSize } from "../../wording.ts";
import { secretAt } from "./secrets.ts";

const LARGEST_DIFFED = 2 ** 20;
const MAX_EDITS = 4000;

export function isDiffable(file: Digest | undefined): boolean {
  return (file?.size ?? 0) <= LARGEST_DIFFED;
}

interface Versions {
  path: string;
  /** Those that the path has had. */
  records: readonly (FileRecord | null | undefined)[];
  before: Digest | undefined;
  after: Digest | undefined;
}

/** By path, diffs that hold no secret. */
export async function shownDiffs(session: Session, files: readonly Versions[]): Promise<Record<string, string>> {
  const diffs: [string, string][] = [];
  for (const { path, records, before, after } of files) {
    const secret = [before, after].map((file) => file && secretAt(session, path, file)).find(Boolean);
    const isFilledIn = records.some((record) => record?.id.startsWith(SECRET_ID));
    const hidden = isFilledIn ? "filled in from the environment" : secret && `it looks like ${secret}`;
    const diff = hidden ? `(${hidden}; not shown)\n` : session.target.mask(await diffOf(session.spool, before, after));
    diffs.push([path, diff]);
  }
  return Object.fromEntries(diffs);
}

/** The hunks of a unified diff between two files of the spool, or one line in brackets on why there are none. */
async function diffOf(spool: Spool, before: Digest | undefined, after: Digest | undefined): Promise<string> {
  if (before?.hash === after?.hash) return "(same content)\n";
  const sizes = `${before ? byteSize(before.size) : "absent"} before, ${after ? byteSize(after.size) : "absent"} after`;
  if (!isDiffable(before) || !isDiffable(after)) return `(too large to show: ${sizes})\n`;
  if ([before, after].some((file) => file && !spool.has(file.hash)))
    return `(the old or the new content is not available: ${sizes})\n`;
  const textOf = async (file: Digest | undefined): Promise<string> =>
    file ? (await spool.read(file.hash)).toString() : "";
  const [old, now] = [await textOf(before), await textOf(after)];
  if (old.includes("\0") || now.includes("\0")) return `(binary: ${sizes})\n`;

  const { structuredPatch } = await import("diff");
  const patch = structuredPatch("", "", old, now, "", "", {
    context: 3,
    maxEditLength: old && now ? MAX_EDITS : Infinity,
  });
  if (!patch) return `(too many changes to show: ${sizes})\n`;
  const range = (start: number, lines: number): string => `${lines === 0 ? start - 1 : start},${lines}`;
  const hunks = patch.hunks.map(
    (hunk) =>
      `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@\n${hunk.lines.join("\n")}\n`,
  );
  return hunks.join("") || `(no line differs: ${sizes})\n`;
}
