import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { Place } from "../../config/file/place.ts";
import { resolveSelection } from "../../config/selection.ts";
import { printable } from "../../content/names.ts";
import { digestOf } from "../../content/spool.ts";
import { writeWhole } from "../../content/whole-file.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import { isAllowed, type Overrides, Refused } from "../../plan/refusal.ts";
import type { DeployEvent } from "../../session/events.ts";
import { watched } from "../../session/progress.ts";
import { buildOf } from "../../source/build/index.ts";
import { resolveRevision } from "../../source/revision.ts";
import { requireRoot, siteTree } from "../../source/site-tree.ts";
import { type SourceOptions, withSource } from "../../source/source.ts";
import { isReleaseFile, packRelease } from "../../state/release-file.ts";
import { shortId } from "../../wording.ts";
import { indexOf, type ReleaseSettings } from "./release-index.ts";

export const WHOLE_REPOSITORY: ReleaseSettings = { name: "hgdeploy", ...resolveSelection({}, new Place(() => "")) };

export interface BuildOptions extends SourceOptions, Overrides {
  /** A target, or what `describeTarget` gives, which needs no login. Default: the whole repository, unbuilt. */
  target?: ReleaseSettings;
  /** Default: the target's `rev`, else the checked-out revision. */
  rev?: string;
  /** The release file to write. Without one the build is only cached. */
  output?: string;
  /** Build although the cache has the result. */
  rebuild?: boolean;
  onEvent?: (event: DeployEvent) => void;
  signal?: AbortSignal;
}

export interface BuildResult {
  /** The revision. */
  to: string | null;
  files: number;
  /** The release file's absolute path, its size and its SHA-256. Null without `output`. */
  file: string | null;
  bytes: number | null;
  sha256: string | null;
}

/** Builds a revision's release. It needs no host. */
export function build(options: BuildOptions = {}): Promise<BuildResult> {
  return withSource(options, async (source) => {
    const { target = WHOLE_REPOSITORY, signal, onEvent: emit = () => {} } = options;
    const file = options.output === undefined ? null : resolve(options.output);
    if (file) await requireReplaceable(file);
    const history = await source.history();
    const revision = await resolveRevision(history, target, options.rev);
    const id = revision?.id ?? null;
    const violations = id === null ? [] : await history.violations(id, target.policy);
    if (violations.length > 0 && !isAllowed({ kind: "policy" }, options)) {
      const message = `${target.name} does not accept revision ${shortId(id)}`;
      const hint = 'Build another revision, or change the target\'s "policy".';
      throw new Refused([{ kind: "policy", message, items: violations, hint }]);
    }

    const built = await buildOf({ source, target, signal, emit }, id, options.rebuild);
    const site = await siteTree(source, id, { selection: target, configFile: target.configFile, links: true, built });
    requireRoot(site, target.root, id);
    if (!file) return { to: id, files: site.entries.size, file, bytes: null, sha256: null };

    const warn = (message: string): void => emit({ type: "warning", message });
    const index = await indexOf({ source, target, signal, warn }, revision, site, violations);
    await writeWhole(file, watched(packRelease(index, source.spool), signal)).catch((error: unknown) => {
      throw new HgdeployError("failed", printable(`cannot write ${file}: ${messageOf(error)}`), {
        hint: "Name a file that this account may write, on a disk that has room.",
      });
    });
    const { hash, size } = await digestOf(createReadStream(file));
    return { to: id, files: index.files.length, file, bytes: size, sha256: hash };
  }).catch((error: unknown) => {
    throw options.signal?.aborted ? new HgdeployError("failed", "stopped on request") : error;
  });
}

/** An empty file is what mktemp leaves. */
async function requireReplaceable(file: string): Promise<void> {
  const found = await stat(file).catch(() => undefined);
  if (!found || (found.isFile() && (found.size === 0 || (await isReleaseFile(createReadStream(file)))))) return;
  throw new HgdeployError("refused", printable(`${file} exists, and is no release file`), {
    hint: "It is unchanged. Name another file with --output.",
  });
}
