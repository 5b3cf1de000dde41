// The files are written from history, not by hg or git. So they are the bytes that a deploy without a build would send,
// whatever this machine's line endings, hooks and extensions.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { collect } from "../../content/content.ts";
import { nameToBytes, printable } from "../../content/names.ts";
import { allFoldersOf, isSafePath, joinPath } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import type { History } from "../../history/history.ts";

/** Fills an empty folder with a working copy of the revision. Gives the SHA-256 of each file that it wrote. */
export async function checkOut(
  history: History,
  id: string,
  top: string,
  signal: AbortSignal | undefined,
): Promise<Map<string, string>> {
  const hashes = new Map<string, string>();
  // Some generators put a file's time into a page.
  const time = new Date((await history.lookup(id))?.date ?? 0);

  async function write(folder: string, tree: Tree): Promise<void> {
    requireWritable(tree);
    const onDisk = (path: string) => nameToBytes(join(top, folder, path));
    for (const path of ["", ...allFoldersOf(tree.entries.keys())]) fs.mkdirSync(onDisk(path), { recursive: true });
    await tree.read([...tree.entries.keys()], async (path, chunks) => {
      signal?.throwIfAborted();
      const kind = tree.entries.get(path)?.kind;
      // On Windows a link is a file that holds its target, as hg and git have it.
      if (kind === "link" && process.platform !== "win32") {
        const target = await collect(chunks);
        fs.symlinkSync(target, onDisk(path));
        hashes.set(joinPath(folder, path), sha256(target));
        return;
      }
      const hash = createHash("sha256");
      const file = fs.openSync(onDisk(path), "wx", kind === "executable" ? 0o755 : 0o644);
      try {
        for await (const chunk of chunks) {
          hash.update(chunk);
          fs.writeFileSync(file, chunk);
        }
        fs.futimesSync(file, time, time);
      } finally {
        fs.closeSync(file);
      }
      hashes.set(joinPath(folder, path), hash.digest("hex"));
    });
  }

  await history.checkOut(id, { top, folder: "", write });
  return hashes;
}

function requireWritable({ entries, isOutOfSight }: Tree): void {
  if (isOutOfSight) {
    throw new HgdeployError("usage", "a build needs all of the revision, and this is a narrow clone", {
      hint: "Deploy from a full clone.",
    });
  }
  for (const path of entries.keys()) {
    if (isSafePath(path)) continue;
    throw new HgdeployError("usage", `cannot check out ${printable(path)}: it would lie outside the checkout`, {
      hint: "Rename the file, and commit.",
    });
  }
}
