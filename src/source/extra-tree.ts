import { createHash } from "node:crypto";
import fs from "node:fs";
import { stateDirInSite } from "../config/state-dir.ts";
import type { Extra, Target } from "../config/target.ts";
import { chunksOf } from "../content/content.ts";
import { nameToBytes, printable } from "../content/names.ts";
import { foldersOf, isSafePath, isWithin } from "../content/paths.ts";
import type { Tree } from "../content/tree.ts";
import { HgdeployError, messageOf, systemCode } from "../errors.ts";
import { diskContent, type DiskEntry, type DiskFile, placeOfExtra, walk } from "./disk.ts";
import { fillTemplate } from "./template.ts";

interface ExtraFile extends DiskFile {
  id: string;
  /** A filled-in template, or a link's target. */
  bytes: Buffer | undefined;
}

/** The files of `extra`. `secret` has the site paths of the templates, whose content must never be shown. */
export async function readExtra(target: Target): Promise<{ tree: Tree; secret: Set<string> }> {
  const files = new Map<string, ExtraFile>();
  const secret = new Set<string>();
  const emptyFolders = [];
  for (const extra of target.extra) {
    try {
      for (const file of listSource(extra)) {
        if (!("size" in file)) {
          emptyFolders.push(file.path);
          continue;
        }
        const earlier = files.get(file.path);
        if (earlier) throw clash(earlier, file);
        files.set(file.path, await identify(file, extra.template, target));
        if (extra.template) secret.add(file.path);
      }
    } catch (error) {
      if (error instanceof HgdeployError) throw error;
      const hint = 'Check that this account may read all of "from".';
      throw new HgdeployError("usage", printable(`cannot read extra files: ${messageOf(error)}`), { hint });
    }
  }
  checkPaths(files, target);

  const tree: Tree = {
    entries: new Map(Array.from(files, ([path, { id, kind }]) => [path, { id, kind }])),
    emptyFolders: emptyFolders.filter(isSafePath),
    async read(paths, sink) {
      for (const path of new Set(paths)) {
        const file = files.get(path);
        if (!file) throw new HgdeployError("failed", `${printable(path)} is not among the extra files`);
        await sink(path, file.bytes ? chunksOf(file.bytes) : unchangedChunks(file));
      }
    },
  };
  return { tree, secret };
}

function listSource(extra: Extra): DiskEntry[] {
  const { from } = extra;
  const unusable = (problem: string) =>
    new HgdeployError("usage", `the extra source ${printable(from)} ${problem}`, {
      hint: 'Build it first, or take it out of "extra". A "before" hook can build it, though not for a dry run. If it is committed, check it out, as "hgdeploy sync --update" does.',
    });
  let stats;
  try {
    stats = fs.statSync(from);
  } catch (error) {
    throw systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR" ? unusable("is missing") : error;
  }
  const files = [...walk(from, placeOfExtra(extra), stats)];
  if (!files.some((file) => "size" in file) || (stats.isFile() && stats.size === 0)) throw unusable("is empty");
  return files;
}

async function identify(file: DiskFile, template: boolean, target: Target): Promise<ExtraFile> {
  const source = nameToBytes(file.source);
  let bytes;
  if (file.kind === "link") bytes = fs.readlinkSync(source, "buffer");
  else if (template) bytes = fillTemplate(fs.readFileSync(source), file.source, target);
  const hash = createHash("sha256");
  for await (const chunk of bytes ? chunksOf(bytes) : diskContent(file).open()) hash.update(chunk);
  return { ...file, bytes, id: `sha256:${hash.digest("hex")}` };
}

/** The manifest records the id, so bytes that no longer fit it must not be deployed. */
async function* unchangedChunks(file: ExtraFile): AsyncIterable<Buffer> {
  const hint = "Let the build finish, then deploy again.";
  const hash = createHash("sha256");
  try {
    for await (const chunk of diskContent(file).open()) {
      hash.update(chunk);
      yield chunk;
    }
  } catch (error) {
    throw new HgdeployError("failed", printable(`cannot read an extra file: ${messageOf(error)}`), { hint });
  }
  if (`sha256:${hash.digest("hex")}` === file.id) return;
  throw new HgdeployError("failed", `${printable(file.source)} changed during the deploy`, { hint });
}

function checkPaths(files: Map<string, ExtraFile>, { host, stateDir }: Target): void {
  const state = stateDirInSite(host.path, stateDir);
  for (const file of files.values()) {
    if (!isSafePath(file.path) || (state !== undefined && isWithin(state, file.path))) {
      const message = `the extra file ${file.source} would land outside the site, or in its state folder`;
      throw new HgdeployError("usage", printable(message), { hint: 'Rename it, or change "to".' });
    }
    for (const folder of foldersOf(file.path)) {
      const inTheWay = files.get(folder);
      if (inTheWay) throw clash(inTheWay, file);
    }
  }
}

function clash(first: DiskFile, second: DiskFile): HgdeployError {
  return new HgdeployError("usage", `two extra sources claim ${printable(first.path)}`, {
    items: [first.source, second.source],
    hint: 'Give one of them another "to".',
  });
}
