// The target "preview" with {{name}} in its URL is a pattern for many sites. Each is the target "preview@NAME".
import { sha256 } from "../content/spool.ts";
import { HgdeployError } from "../errors.ts";
import type { Config } from "./file/load.ts";
import type { TargetConfig } from "./file/schema.ts";
import { mapStrings } from "./variables.ts";

export const PREVIEW = "preview";
export const NAME = /\{\{\s*name\s*\}\}/g;

/** Fit for a folder on any host and for a subdomain. The names at the end are Windows' devices. */
const PLAIN = /^(?!(?:con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9]+(?:-[a-z0-9]+)*$/;
const LONGEST = 40;

/** A branch's own name if that is plain. Any other gets two dashes, which no plain one has, and its hash. */
export function previewNameOf(branch: string): string {
  if (PLAIN.test(branch) && branch.length <= LONGEST) return branch;
  const words =
    branch
      .normalize("NFKD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  // Two dashes after two letters mean something to a browser.
  const start = words.join("-").slice(0, LONGEST).replace(/-$/, "").padEnd(3, "x");
  return `${start}--${sha256(JSON.stringify(branch)).slice(0, 12)}`;
}

export function isPreviewName(name: string): boolean {
  return /^[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?$/.test(name);
}

export function hasPreviews({ targets }: Config): boolean {
  return Boolean(targets.get(PREVIEW)?.url?.match(NAME));
}

/** The targets that stand for one site each. */
export function siteNames(config: Config): string[] {
  return config.targetNames.filter((name) => name !== PREVIEW || !hasPreviews(config));
}

/** The settings of "preview@NAME"; undefined for any other target. */
export function previewSettings(config: Config, target: string): TargetConfig | undefined {
  const name = target.startsWith(`${PREVIEW}@`) ? target.slice(PREVIEW.length + 1) : "";
  if (!hasPreviews(config) || !isPreviewName(name)) return undefined;
  return mapStrings(config.targets.get(PREVIEW), (text) => text.replace(NAME, name));
}

export function refusePattern(config: Config, target: string): void {
  if (target !== PREVIEW || !hasPreviews(config)) return;
  throw new HgdeployError("usage", `the target "${PREVIEW}" stands for all previews, and not for one site`, {
    hint: 'Make one with "hgdeploy preview BRANCH". Other commands reach it with -t preview@NAME.',
  });
}

/** Whether a target's name is that of one preview. */
export function isPreviewTarget(name: string): boolean {
  return name.startsWith(`${PREVIEW}@`);
}
