import { chunksOf } from "../../content/content.ts";
import { nameFromBytes } from "../../content/names.ts";
import type { FileKind, FileSink, Tree, TreeEntry } from "../../content/tree.ts";
import { toolError } from "../child.ts";
import { absentFile, absentRevision } from "../revision-errors.ts";
import type { Blob, Blobs } from "./blobs.ts";
import { exportIgnored } from "./export-ignore.ts";
import { filteredPaths } from "./filters.ts";
import { type Git, isFullId } from "./git.ts";
import { parsePointer, type Pointer, POINTER_LIMIT, readLfsFiles } from "./lfs.ts";

const KINDS: Readonly<Record<string, FileKind>> = { "100755": "executable", "120000": "link" };

export interface Listing {
  /** Without the files of submodules. */
  tree: Tree;
  /** Each submodule's commit, by folder. */
  links: Map<string, string>;
}

/** `forCheckout` keeps the export-ignored paths. */
export async function listTree(git: Git, blobs: Blobs, id: string | null, forCheckout = false): Promise<Listing> {
  const entries = new Map<string, TreeEntry>();
  const links = new Map<string, string>();
  const attributeFiles: Blob[] = [];

  // Each record is "MODE TYPE ID", a tab, the path and NUL.
  const bytes = id === null ? Buffer.alloc(0) : await lsTree(git, id);
  for (let start = 0; start < bytes.length;) {
    const tab = bytes.indexOf(9, start);
    const end = bytes.indexOf(0, tab);
    const mode = bytes.toString("latin1", start, start + 6);
    const object = bytes.toString("latin1", bytes.indexOf(32, start + 7) + 1, tab);
    let path = bytes.toString("utf8", tab + 1, end);
    if (path.includes("\ufffd")) path = nameFromBytes(bytes.subarray(tab + 1, end));
    if (mode === "160000") links.set(path, object);
    else entries.set(path, { id: object, kind: KINDS[mode] ?? "file" });
    if (mode.startsWith("100") && /(?:^|\/)\.gitattributes$/.test(path)) attributeFiles.push({ path, id: object });
    start = end + 1;
  }

  const paths = () => [...entries.keys(), ...[...links.keys()].map((folder) => `${folder}/`)];
  const isIgnored = !forCheckout && (await exportIgnored(git, blobs, attributeFiles, paths));
  if (isIgnored) {
    for (const map of [entries, links]) for (const path of map.keys()) if (isIgnored(path)) map.delete(path);
  }

  async function read(wanted: readonly string[], sink: FileSink): Promise<void> {
    const files = [...new Set(wanted)].map((path) => {
      const entry = entries.get(path);
      if (!entry) throw absentFile(path, id ?? "null");
      return { path, id: entry.id };
    });
    const pointers: Pointer[] = [];
    await blobs.read(files, async (path, size, reader) => {
      if (size >= POINTER_LIMIT) return reader.deliver(path, size, sink);
      const content = await reader.exactly(size);
      const pointer = parsePointer(path, content);
      if (pointer) pointers.push(pointer);
      else await sink(path, chunksOf(content));
    });
    if (id !== null) await readLfsFiles(git, id, pointers, sink);
  }

  return { tree: { entries, read, filtered: (asked) => filteredPaths(git, attributeFiles, asked) }, links };
}

async function lsTree(git: Git, id: string): Promise<Buffer> {
  if (!isFullId(id)) throw absentRevision(id);
  const { code, output, errorText } = await git.attempt(["ls-tree", "-r", "-z", "--full-tree", id]);
  if (code === 0) return output;
  if ((await git.optional(["cat-file", "-e", id])) === undefined) throw absentRevision(id);
  throw toolError("failed", `cannot read the repository ${git.root}`, errorText);
}
