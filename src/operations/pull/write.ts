import { randomBytes } from "node:crypto";
import { chmod, mkdir, rename, rm, rmdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { foldersOf, joinPath, parentOf } from "../../content/paths.ts";
import type { Spool } from "../../content/spool.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import type { Copy } from "./copies.ts";
import type { Checkout } from "./local-file.ts";

/** Each is written beside its place first, so that a full disk or a closed folder changes no file. */
export async function writeCopies(spool: Spool, checkout: Checkout, copies: readonly Copy[]): Promise<void> {
  const staged = copies.map((copy) => ({
    ...copy,
    partial: checkout.onDisk(joinPath(parentOf(copy.path), `${randomBytes(8).toString("hex")}.partial`)),
  }));
  const forEach = async (work: (copy: (typeof staged)[number]) => Promise<void>): Promise<void> => {
    for (const copy of staged) {
      await work(copy).catch(async (error: unknown) => {
        for (const { partial } of staged) await rm(partial, { force: true }).catch(() => {});
        throw new HgdeployError(
          "failed",
          `cannot write ${join(checkout.history.root, copy.path)}: ${messageOf(error)}`,
        );
      });
    }
  };
  await forEach(async ({ path, hash, partial }) => {
    if (hash === null) return;
    await mkdir(checkout.onDisk(parentOf(path)), { recursive: true });
    await writeFile(partial, spool.get(hash).open(), { flag: "wx" });
    const old = await checkout.stat(path);
    if (old) await chmod(partial, old.mode);
  });
  await forEach(async ({ path, hash, partial }) => {
    if (hash !== null) return rename(partial, checkout.onDisk(path));
    await rm(checkout.onDisk(path));
    // As after a checkout, a folder goes with its last file.
    for (const folder of foldersOf(path).reverse()) await rmdir(checkout.onDisk(folder)).catch(() => {});
  });
}
