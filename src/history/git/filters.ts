import { join } from "node:path";
import { inScratchFolder } from "../scratch.ts";
import { attributeValues } from "./attributes.ts";
import type { Blob } from "./blobs.ts";
import type { Git } from "./git.ts";

/** The values that name no filter, and Git LFS, whose real content is what is read. */
const HARMLESS = new Set(["unspecified", "unset", "set", "lfs"]);

/** The paths that the revision's attributes or the user's give a `filter`, whether or not this clone has it set up. */
export async function filteredPaths(
  git: Git,
  attributeFiles: readonly Blob[],
  paths: readonly string[],
): Promise<string[]> {
  if (paths.length === 0) return [];
  const values = await inScratchFolder((scratch) =>
    attributeValues(
      git,
      { attribute: "filter", attributeFiles, paths },
      {
        env: { GIT_INDEX_FILE: join(scratch, "index") },
        settings: [`core.hooksPath=${scratch}`],
        userAttributes: true,
      },
    ),
  );
  const filtered = values.filter(({ value }) => !HARMLESS.has(value));
  const oneWay = filtered.length > 0 ? await oneWayFilters(git) : [];
  return filtered.filter(({ value }) => !oneWay.includes(value)).map(({ path }) => path);
}

/** Those that only tidy a file as it is committed, so that a checkout has what is stored. */
async function oneWayFilters(git: Git): Promise<string[]> {
  const settings = (await git.optional(["config", "--get-regexp", "^filter\\."])) ?? "";
  const namesWith = (pattern: RegExp) => [...settings.matchAll(pattern)].map(([, name = ""]) => name);
  const decoding = namesWith(/^filter\.(\S+)\.(?:smudge|process) (?!cat$)/gm);
  return namesWith(/^filter\.(\S+)\.clean /gm).filter((name) => !decoding.includes(name));
}
