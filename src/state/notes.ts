// What a run leaves for the next one, should it not get to do it itself.
import * as z from "zod/mini";
import { countField, pathField, revisionField } from "./fields.ts";

/** The "after" hooks of a deploy are still owed. */
export const HOOKS_FORMAT = {
  name: "hooks",
  version: 1,
  schema: z.object({
    /** The deploy's id. */
    id: countField,
    from: revisionField,
    added: z.array(pathField),
    modified: z.array(pathField),
    removed: z.array(pathField),
    /** The keys of the hooks that have succeeded. A hook that was mended since has a new key, and so runs. */
    done: z.array(z.string()),
  }),
} as const;

export type OwedHooks = z.infer<typeof HOOKS_FORMAT.schema>;

/** A maintenance marker may be up, and is hgdeploy's to take down. */
export const MAINTENANCE_FORMAT = { name: "maintenance", version: 1, schema: z.object({ path: pathField }) } as const;
