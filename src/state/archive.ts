import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { extract, pack } from "tar-stream";
import * as z from "zod/mini";
import * as version1 from "./version-1.ts";
import { inBackground } from "../concurrency.ts";
import { compressed } from "../content/compress.ts";
import { chunksOf, collect, type Content, contentOf } from "../content/content.ts";
import { hasRawBytes, nameFromBytes, nameToBytes, printable } from "../content/names.ts";
import type { Spool } from "../content/spool.ts";
import { HgdeployError, messageOf } from "../errors.ts";
import type { Access } from "../transport/stat.ts";
import { formatDocument, type Json, MAX_UNPACKED_BYTES, parseDocument } from "./document.ts";
import { countField, hashField, pathField, releaseField, takenBackField } from "./fields.ts";
import { KEPT_PATH } from "./kept-folder.ts";
import { rowsField } from "./rows.ts";

const INDEX_NAME = "hgdeploy-backup.json";
/** Setting up a stream costs more than packing a small file. */
const LARGEST_IN_ONE_PIECE = 2 ** 20;
const modeField = z.optional(z.int().check(z.gte(0), z.lte(0o7777)));
const accessFields = { mode: modeField, ownership: z.optional(z.object({ owner: z.string(), group: z.string() })) };

/** The first member of a backup. The files follow under "files/", for people and their tar. */
export const BACKUP_FORMAT = {
  name: "backup",
  version: 3,
  // Version 3 only adds keys that may be absent.
  migrations: [version1.backup, (old: Json) => old],
  schema: z.object({
    /** "change": what one deploy replaced or deleted. "site": everything. */
    scope: z.enum(["change", "site"]),
    time: z.string(),
    /** The id of the site that it was made of. */
    site: z.optional(z.string()),
    /** What the host ran. */
    release: releaseField,
    /** For a whole site: what `sync` left alone there. */
    takenBack: z.optional(takenBackField),
    files: z.array(
      z.object({
        path: pathField,
        hash: hashField,
        size: countField,
        ...accessFields,
        link: z.optional(z.string()),
        /** It is not in the archive, but lies in the state folder, where it has this time. */
        kept: z.optional(z.object({ at: z.string().check(z.regex(KEPT_PATH)), time: z.nullable(z.number()) })),
      }),
    ),
    folders: z.array(z.object({ path: pathField, ...accessFields })),
    /** The paths that the deploy added. */
    absent: z.array(pathField),
    /** What the deploy wrote, which its rollback must not take for edits made on the host. */
    written: z.array(z.object({ path: pathField, hash: hashField, size: countField })),
    /** The preserved or excluded paths that were changed all the same, so that a rollback may change them back. */
    named: z.nullable(z.array(pathField)),
    /** The manifest's records as they were, for the paths concerned. */
    records: rowsField,
  }),
} as const;

export type Backup = z.infer<typeof BACKUP_FORMAT.schema>;
export type BackupFile = Backup["files"][number];

export async function backupFileOf(
  path: string,
  found: { type: "file" | "link"; hash: string; size: number } & Access,
  spool: Spool,
): Promise<BackupFile> {
  const { hash, size, mode, ownership } = found;
  if (found.type === "file") return { path, hash, size, mode, ownership };
  return { path, hash, size, link: nameFromBytes(await collect(spool.get(hash).open())) };
}

function packedIn({ files }: Backup): BackupFile[] {
  return files.filter(({ kept }) => !kept);
}

/** A .tar.gz of the backup, whose contents are in the spool unless they are kept on the host. */
export async function* packBackup(backup: Backup, spool: Spool): AsyncIterable<Buffer> {
  const tar = pack();
  const mtime = new Date(backup.time);
  // The index holds the exact names; a tar header takes only text.
  const member = (path: string): string => `files/${hasRawBytes(path) ? printable(path) : path}`;
  const add = async (name: string, mode: number, content: Content): Promise<void> => {
    const header = { name, mode, mtime, size: content.size };
    if (content.size > LARGEST_IN_ONE_PIECE)
      return pipeline(content.open(), tar.entry(header) as unknown as NodeJS.WritableStream);
    const bytes = await collect(content.open());
    return new Promise((resolve, reject) => tar.entry(header, bytes, (error) => (error ? reject(error) : resolve())));
  };
  const fill = async (): Promise<void> => {
    await add(INDEX_NAME, 0o644, contentOf(Buffer.concat([...formatDocument(BACKUP_FORMAT, backup)])));
    for (const { path, mode = 0o755 } of backup.folders)
      tar.entry({ name: member(path), type: "directory", mode, mtime });
    for (const { path, hash, mode = 0o644, link } of packedIn(backup)) {
      if (link === undefined) await add(member(path), mode, spool.get(hash));
      else tar.entry({ name: member(path), type: "symlink", linkname: link, mode: 0o777, mtime });
    }
    tar.finalize();
  };
  fill().catch((error: Error) => tar.destroy(error));
  yield* compressed([tar as AsyncIterable<Buffer>]);
}

/** Reads a backup into the spool. Contents are found by hash, so no member's name is ever used as a path. */
export async function unpackBackup(
  chunks: AsyncIterable<Buffer>,
  spool: Spool,
  where: string,
  hint = "Nothing was changed. Use another backup.",
): Promise<Backup> {
  const damaged = (reason: string): HgdeployError =>
    new HgdeployError("failed", `cannot read ${where}: ${reason}`, { hint });
  const tar = extract();
  const piping = inBackground(pipeline(chunks, createGunzip(), tar as unknown as NodeJS.WritableStream));
  let backup: Backup | undefined;
  let bytesLeft = 0;
  try {
    for await (const entry of tar) {
      const { name, size, type } = entry.header;
      const content = entry as AsyncIterable<Buffer>;
      if (!backup) {
        if (name !== INDEX_NAME || size > MAX_UNPACKED_BYTES) throw damaged("it is no backup that hgdeploy made");
        backup = parseDocument(BACKUP_FORMAT, await collect(content), where);
        bytesLeft = packedIn(backup).reduce((sum, file) => sum + file.size, 0);
      } else if (type === "file") {
        if ((bytesLeft -= size) < 0) throw damaged("it holds more than its index lists");
        await spool.add(content);
      } else entry.resume();
    }
    await piping;
  } catch (error) {
    tar.destroy();
    throw error instanceof HgdeployError ? error : damaged(`it is damaged, or no .tar.gz (${messageOf(error)})`);
  }
  if (!backup) throw damaged("it is empty");
  for (const { path, hash, size, link } of packedIn(backup)) {
    if (link !== undefined) await spool.add(chunksOf(nameToBytes(link)));
    if (!spool.has(hash) || spool.get(hash).size !== size) throw damaged(`its copy of ${path} is missing or damaged`);
  }
  return backup;
}
