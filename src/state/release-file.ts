// A release as one .tar.gz: an index, then each file below "site/". The same release always gives the same bytes.
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { extract, pack } from "tar-stream";
import * as z from "zod/mini";
import { inBackground } from "../concurrency.ts";
import { chunksOf, collect, type Content, contentOf } from "../content/content.ts";
import { hasRawBytes, nameToBytes, printable } from "../content/names.ts";
import { allFoldersOf } from "../content/paths.ts";
import type { Digest, Spool } from "../content/spool.ts";
import { HgdeployError, messageOf } from "../errors.ts";
import { formatDocument, MAX_UNPACKED_BYTES, parseDocument } from "./document.ts";
import { countField, hashField, pathField, revisionField } from "./fields.ts";

const INDEX_NAME = "hgdeploy-release.json";
const BLOCK_BYTES = 2 ** 20;
const texts = z.array(z.string());
const patterns = { include: texts, exclude: texts };

export const RELEASE_FORMAT = {
  name: "release",
  version: 1,
  schema: z.object({
    revision: revisionField,
    date: z.nullable(z.string()),
    /** Mercurial's named branch. git's differ from clone to clone. */
    branch: z.nullable(z.string()),
    /** The nearest, by their first 12 digits. */
    ancestors: texts,
    summary: z.string(),
    repository: z.object({ kind: z.enum(["hg", "git"]), origins: texts }),
    build: z.nullable(z.object({ key: hashField, recipe: hashField })),
    /** What the revision was held against, and how it fell short. */
    policy: z.object({
      allowSecret: z.boolean(),
      allowObsolete: z.boolean(),
      allowPatches: z.boolean(),
      requirePublic: z.boolean(),
      requireTag: z.union([z.boolean(), z.string()]),
      requireBranch: z.optional(z.string()),
    }),
    violations: texts,
    /** What chose the files. A path that these leave out is not to be deleted either. */
    selection: z.object({
      root: z.string(),
      map: z.optional(z.record(z.string(), z.string())),
      repositoryEncoding: z.optional(z.string()),
      ...patterns,
      lasting: z.object(patterns),
      preserve: texts,
    }),
    ignoreFiles: z.object({ top: texts, inRoot: texts }),
    /** Paths of the site that a release file can't hold. */
    omitted: z.array(pathField),
    folders: z.array(pathField),
    files: z.array(
      z.object({
        path: pathField,
        kind: z.enum(["file", "executable", "link"]),
        hash: hashField,
        size: countField,
        /** History's id, for a file that the build did not make. */
        id: z.optional(z.string()),
        link: z.optional(z.string()),
      }),
    ),
  }),
} as const;

export type ReleaseIndex = z.infer<typeof RELEASE_FORMAT.schema>;

/** The index holds the exact names; a tar header takes only text. */
const asText = (name: string): string => (hasRawBytes(name) ? printable(name) : name);

function membersOf({ folders, files }: ReleaseIndex) {
  return [
    ...folders.map((path) => ({ name: `site/${asText(path)}`, type: "directory" as const, file: undefined })),
    ...files.map((file) => {
      const type = file.kind === "link" ? ("symlink" as const) : ("file" as const);
      return { name: `site/${asText(file.path)}`, type, file };
    }),
  ];
}

/** The contents are in the spool. */
export async function* packRelease(index: ReleaseIndex, spool: Spool): AsyncIterable<Buffer> {
  const tar = pack();
  const mtime = new Date(Math.max(0, Date.parse(index.date ?? "") || 0));
  const add = (header: { name: string; mode: number }, content: Content): Promise<void> =>
    pipeline(content.open(), tar.entry({ ...header, mtime, size: content.size }) as unknown as NodeJS.WritableStream);
  const fill = async (): Promise<void> => {
    await add({ name: INDEX_NAME, mode: 0o644 }, contentOf(Buffer.concat([...formatDocument(RELEASE_FORMAT, index)])));
    for (const { name, type, file } of membersOf(index)) {
      const mode = file?.kind === "file" ? 0o644 : 0o755;
      if (file && type === "file") await add({ name, mode }, spool.get(file.hash));
      else tar.entry({ name, type, mode, mtime, linkname: file?.link && asText(file.link) });
    }
    tar.finalize();
  };
  fill().catch((error: Error) => tar.destroy(error));
  yield* gzipped(tar as AsyncIterable<Buffer>);
}

/** node:zlib gives other bytes from one build of Node to the next. Blocks of one size keep the chunks' sizes out of it. */
async function* gzipped(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const { Deflate } = await import("pako");
  const deflate = new Deflate({ gzip: true });
  const block = Buffer.allocUnsafe(BLOCK_BYTES);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const copied = chunk.copy(block, filled, at);
      [at, filled] = [at + copied, (filled + copied) % BLOCK_BYTES];
      if (filled > 0) continue;
      deflate.push(block);
      yield Buffer.concat(deflate.chunks.splice(0));
    }
  }
  deflate.push(block.subarray(0, filled), true);
  yield Buffer.from(deflate.result);
}

/** By its first member's name alone, so one that is damaged further on, or of a newer format, counts too. */
export async function isReleaseFile(chunks: AsyncIterable<Buffer>): Promise<boolean> {
  const gunzip = createGunzip();
  void inBackground(pipeline(chunks, gunzip));
  try {
    for await (const start of gunzip) return String(start).startsWith(`${INDEX_NAME}\0`);
  } catch {
    // It is not gzip, or can't be read.
  }
  return false;
}

export function damagedRelease(where: string, reason: string): HgdeployError {
  return new HgdeployError("failed", printable(`cannot deploy ${where}: ${reason}`), {
    hint: 'Nothing was changed. Fetch the file again, or make a new one with "hgdeploy build --output FILE".',
  });
}

/** Reads all of a release into the spool, and holds each member against the index. No member's name is used as a path. */
export async function unpackRelease(chunks: AsyncIterable<Buffer>, spool: Spool, where: string): Promise<ReleaseIndex> {
  const damaged = (reason: string) => damagedRelease(where, reason);
  const tar = extract();
  const piping = inBackground(pipeline(chunks, createGunzip(), tar as unknown as NodeJS.WritableStream));
  let index: ReleaseIndex | undefined;
  let due: ReturnType<typeof membersOf> = [];
  try {
    for await (const entry of tar) {
      const { name, size, type, linkname } = entry.header;
      const content = entry as AsyncIterable<Buffer>;
      if (!index) {
        if (name !== INDEX_NAME || size > MAX_UNPACKED_BYTES) throw damaged("it is no release file of hgdeploy");
        index = parseDocument(RELEASE_FORMAT, await collect(content), where, damagedRelease);
        due = membersOf(index).reverse();
        continue;
      }
      const { file, ...member } = due.pop() ?? {};
      const link = file?.kind === "link" ? (file.link ?? "") : undefined;
      if (!("name" in member) || name !== member.name || type !== member.type)
        throw damaged(`its index doesn't list ${name} at that place`);
      if (type !== "file") entry.resume();
      if (!file) continue;
      const isRight = (found: Digest): boolean => found.hash === file.hash && found.size === file.size;
      const isAsListed = link === undefined ? size === file.size : linkname === asText(link);
      if (!isAsListed || !isRight(await spool.add(link === undefined ? content : chunksOf(nameToBytes(link)))))
        throw damaged(`its copy of ${file.path} is damaged`);
    }
    await piping;
  } catch (error) {
    tar.destroy();
    throw error instanceof HgdeployError ? error : damaged(`it is damaged, or no .tar.gz (${messageOf(error)})`);
  }
  if (!index) throw damaged("it is empty");
  if (due.length > 0) throw damaged(`it lacks ${due.at(-1)?.name}`);

  const paths = index.files.map(({ path }) => path);
  const taken = allFoldersOf([...paths, ...index.folders.map((folder) => `${folder}/.`)]);
  const twice = paths.find((path) => taken.size === taken.add(path).size);
  if (twice !== undefined) throw damaged(`it has two things at ${twice}`);
  return index;
}
