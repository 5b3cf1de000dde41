// What a run leaves for the next one, should it not get to do it itself.
import * as z from "zod/mini";
import type { OwedHooks } from "../plan/hooks.ts";
import type { Format } from "./document.ts";
import { countField, hashField, pathField, revisionField } from "./fields.ts";

const keysField = z.array(z.string());

/** The hooks of an entry of the log are still owed. Version 1 knew only the "after" hooks of deploys. */
export const HOOKS_FORMAT: Format<OwedHooks> & { name: "hooks" } = {
  name: "hooks",
  version: 2,
  migrations: [(old) => ({ ...old, phase: "after", to: null, skipped: [] })],
  schema: z.object({
    id: countField,
    phase: z.enum(["after", "afterRollback"]),
    from: revisionField,
    to: revisionField,
    added: z.array(pathField),
    modified: z.array(pathField),
    removed: z.array(pathField),
    done: keysField,
    skipped: keysField,
  }),
};

/** The site is frozen. */
export const HOLD_FORMAT = {
  name: "hold",
  version: 1,
  schema: z.object({ reason: z.string(), who: z.string(), time: z.string() }),
} as const;

/** A maintenance marker may be up, and is hgdeploy's to take down. */
export const MAINTENANCE_FORMAT = { name: "maintenance", version: 1, schema: z.object({ path: pathField }) } as const;

/** A reset of PHP's opcode cache is still owed. `isLasting`: that PHP was seen not to look for changed files. */
export const RESET_FORMAT = { name: "reset", version: 1, schema: z.object({ isLasting: z.boolean() }) } as const;

const mergeField = z.object({
  /** In the site, with the hashes of what was deployed there and of the host's edit. */
  path: pathField,
  deployed: z.nullable(hashField),
  edit: hashField,
  /** In the repository, with the revision that was checked out and the hash of what the merge wrote. */
  into: pathField,
  revision: z.string(),
  result: hashField,
  isClean: z.boolean(),
  /** Stands for the folder that it was written to. */
  workingCopy: z._default(z.string(), ""),
  /** The hashed lines of the committed file, and of the result: around each conflict, with the host's side between. */
  before: z._default(z.string(), ""),
  parts: z._default(z.array(z.string()), []),
});

export type Merge = z.infer<typeof mergeField>;

/** The host's edits that "pull --merge" has merged into a working copy. Of version 1, only "result" counts. */
export const MERGES_FORMAT = { name: "merges", version: 2, schema: z.object({ merges: z.array(mergeField) }) } as const;

/** Files of hgdeploy's own may lie at these paths of the site. */
export const BESIDE_FORMAT = { name: "beside", version: 1, schema: z.object({ paths: z.array(pathField) }) } as const;

/** The code outside the managed files that "verify --accept" saw, with its hashes. A link may not show one. */
export const KNOWN_FORMAT = {
  name: "known",
  version: 1,
  schema: z.object({ files: z.array(z.tuple([pathField, z.nullable(hashField)])) }),
} as const;

/** A key for each edit made on the host and each webhook that has heard of it. */
export const NOTIFIED_FORMAT = { name: "notified", version: 1, schema: z.object({ edits: keysField }) } as const;
