import { nameFromBytes } from "../../content/names.ts";
import type { FileKind, TreeEntry } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { absentRevision } from "../revision-errors.ts";
import { byId } from "./changesets.ts";
import type { Hg } from "./hg.ts";

const KINDS: Readonly<Record<string, FileKind>> = {
  "": "file",
  x: "executable",
  "*": "executable",
  l: "link",
  "@": "link",
};

/** Every path that a revision tracks. The id is the file's node: a hash over its bytes and its parents. */
export async function readManifest(hg: Hg, id: string): Promise<Map<string, TreeEntry>> {
  const node = (await hg.output(["log", "--hidden", `--rev=${byId(id)}`, "--template={manifest.node}"])).toString();
  if (node === "") throw absentRevision(id);

  // The stored text comes many times faster than a template makes it. It won't do where each folder has a
  // manifest of its own, and hg does not promise to keep the command, so it is used only if all of it parses.
  const stored = await hg.attempt(["debugdata", "--manifest", node]);
  const entries = stored.code === 0 ? parse(stored.output) : undefined;
  if (entries) return entries;

  const listed = await hg.output(["manifest", "--hidden", `--rev=${id}`, "--template={path}\\0{hash}{type}\\n"]);
  const parsed = parse(listed);
  if (!parsed) throw new HgdeployError("failed", `hg lists the files of ${id} in an unknown form`);
  return parsed;
}

/** Each line is a path, NUL, 40 hex digits and a flag. hg can't track a name that holds a line break. */
function parse(bytes: Buffer): Map<string, TreeEntry> | undefined {
  const entries = new Map<string, TreeEntry>();
  for (let start = 0; start < bytes.length;) {
    const gap = bytes.indexOf(0, start);
    const end = bytes.indexOf(10, start);
    const kind = gap !== -1 && end > gap + 40 ? KINDS[bytes.toString("latin1", gap + 41, end)] : undefined;
    if (kind === undefined) return undefined;
    const path = bytes.toString("utf8", start, gap);
    const id = bytes.toString("latin1", gap + 1, gap + 41);
    entries.set(path.includes("\ufffd") ? nameFromBytes(bytes.subarray(start, gap)) : path, { id, kind });
    start = end + 1;
  }
  return entries;
}
