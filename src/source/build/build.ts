import { rmSync } from "node:fs";
import { mkdir, mkdtemp, open, realpath } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { together } from "../../concurrency.ts";
import type { Build } from "../../config/build.ts";
import { printable } from "../../content/names.ts";
import { isWithin } from "../../content/paths.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import { isOwnFile } from "../../plan/rules.ts";
import { shortId, some } from "../../wording.ts";
import { Links } from "../links.ts";
import { reachesSite } from "../site-tree.ts";
import type { Source } from "../source.ts";
import { type BuildContext, type BuiltTree, cachedBuild, trackedTree, treeOf } from "./built-tree.ts";
import { cacheBound, CacheEntry } from "./cache.ts";
import { checkOut } from "./checkout.ts";
import { readResult } from "./result.ts";
import { badBuild, runBuild } from "./run.ts";
import { StoredBuild } from "./stored-build.ts";

interface Fresh {
  tree: BuiltTree;
  lastLines: string[];
  /** Puts it into the cache. */
  keep(): Promise<void>;
}

/**
 * The result of a build, from the cache or made now. Targets that share a Source build once, also with `rebuild`.
 * A result is cached only when a target has found its `root` in it.
 */
export async function builtTree(context: BuildContext, build: Build, id: string, rebuild = false): Promise<BuiltTree> {
  const { source, target, emit } = context;
  const name = `build ${id} ${build.key}`;
  const cached = rebuild || source.has(name) ? undefined : await cachedBuild(context, id, build.key);
  if (cached && (await hasFilesIn(source, cached, target.root))) {
    await source.once(`${name} announced`, async () =>
      emit({ type: "hook", phase: "build", label: `${shortId(id)} is built already` }),
    );
    return cached;
  }

  let fresh = await source.once(name, () => makeBuild(context, build, id));
  const lacking = fresh.tree.skipped.filter(reachesSite(target));
  if (lacking.length > 0) fresh = await source.once(`${name} ${lacking.join()}`, () => makeBuild(context, build, id));
  if (!(await hasFilesIn(source, fresh.tree, target.root))) {
    const problem = target.root ? `left no files in "${target.root}"` : "left no files";
    throw badBuild(build, problem, fresh.lastLines, 'Set "root" to the folder that the build writes the site to.');
  }
  await fresh.keep();
  return fresh.tree;
}

async function hasFilesIn(source: Source, tree: BuiltTree, root: string): Promise<boolean> {
  const links = [];
  for (const [path, { kind }] of tree.entries) {
    if (kind === "link") links.push(path);
    else if (isWithin(root, path) && !isOwnFile(path) && !/(?:^|\/)\.(?:git|hg)?keep$/.test(path)) return true;
  }
  const all = await Links.of(source, tree);
  return links.some(
    (link) => (isWithin(link, root) || isWithin(root, link)) && [...all.copyOf(link)].some(([, file]) => file),
  );
}

async function makeBuild({ source, target, signal, emit }: BuildContext, build: Build, id: string): Promise<Fresh> {
  const { env = process.env, mask: maskLogin = (text: string) => text } = target;
  const prepared = build.prepare(maskLogin);
  const bound = cacheBound(env);
  const entry = new CacheEntry(env, id, build.key);
  const warn = (message: string): void => emit({ type: "warning", message });
  const notCached = (error: unknown) =>
    warn(`the build can't be cached, so the next run builds again: ${messageOf(error)}`);

  let scratch: string | undefined;
  try {
    scratch = await realpath(await mkdtemp(join(tmpdir(), "hgdeploy-build-")));
    const top = join(scratch, "checkout");
    await mkdir(top);
    const tracked = await trackedTree(source, id);
    const [hashes, filtered = []] = await together([
      checkOut(await source.history(), id, top, signal),
      tracked.filtered?.([...tracked.entries.keys()]),
    ]);
    if (filtered.length > 0) warn(`stored through a filter such as git-crypt, and built as stored: ${some(filtered)}`);

    emit({ type: "hook", phase: "build", label: printable(build.run) });
    const lastLines = await runBuild(build, {
      folder: top,
      revision: id,
      env: prepared.env,
      mask: prepared.mask,
      output: (line) => emit({ type: "output", line }),
      signal,
    });

    const draft = await entry.draft().catch(notCached);
    const store = draft || new StoredBuild(await open(join(scratch, "result"), "wx+"));
    source.onClose(() => store.close().finally(() => entry.dropDraft()));
    const index = await readResult({ top, hashes, tracked }, reachesSite(target), store, signal);
    store.finish(index);
    let keeping: Promise<void> | undefined;
    const keep = async () => (keeping ??= draft ? entry.keep(bound).catch(notCached) : undefined);
    return { tree: treeOf(index, store, tracked), lastLines, keep };
  } catch (error) {
    if (signal?.aborted) throw new HgdeployError("failed", "stopped on request", { hint: "Nothing was changed." });
    if (systemCode(error) === undefined) throw error;
    throw new HgdeployError(
      "failed",
      printable(`cannot check out the revision, or store its build: ${messageOf(error)}`),
      {
        hint: "Nothing was changed. If the disk is full, free some space, or name other folders in TMPDIR and XDG_CACHE_HOME.",
      },
    );
  } finally {
    try {
      // The asynchronous form starts on all files at once, which takes 100 MB for 40,000.
      if (scratch) rmSync(scratch, { recursive: true, force: true, maxRetries: 3 });
    } catch (error) {
      warn(`cannot remove the build's checkout: ${messageOf(error)}`);
    }
  }
}
