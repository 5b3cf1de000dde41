import { randomBytes } from "node:crypto";
import { chmod, mkdir, rename, rm, rmdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { foldersOf, joinPath, parentOf } from "../../content/paths.ts";
import type { Spool } from "../../content/spool.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import type { Copy } from "./copies.ts";
import { onDisk, statOf, type WorkingFolder } from "./local-file.ts";

/** Each is written beside its place first, so that a full disk or a closed folder changes no file. */
export async function writeCopies(spool: Spool, top: WorkingFolder, copies: readonly Copy[]): Promise<void> {
  const staged = copies.map((copy) => ({
    ...copy,
    partial: onDisk(top, joinPath(parentOf(copy.path), `${randomBytes(8).toString("hex")}.partial`)),
  }));
  const forEach = async (work: (copy: (typeof staged)[number]) => Promise<void>): Promise<void> => {
    for (const copy of staged) {
      await work(copy).catch(async (error: unknown) => {
        for (const { partial } of staged) await rm(partial, { force: true }).catch(() => {});
        throw new HgdeployError("failed", `cannot write ${join(top.root, copy.path)}: ${messageOf(error)}`);
      });
    }
  };
  await forEach(async ({ path, hash, partial }) => {
    if (hash === null) return;
    await mkdir(onDisk(top, parentOf(path)), { recursive: true });
    await writeFile(partial, spool.get(hash).open(), { flag: "wx" });
    const old = await statOf(top, path);
    if (old) await chmod(partial, old.mode);
  });
  await forEach(async ({ path, hash, partial }) => {
    if (hash !== null) return rename(partial, onDisk(top, path));
    await rm(onDisk(top, path));
    // As after a checkout, a folder goes with its last file.
    for (const folder of foldersOf(path).reverse()) await rmdir(onDisk(top, folder)).catch(() => {});
  });
}
