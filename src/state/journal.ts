import * as z from "zod/mini";
import * as version1 from "./version-1.ts";
import { isSafePath } from "../content/paths.ts";
import type { Json } from "./document.ts";
import { countField, logEntryField, pathField, releaseField, stampField, takenBackField } from "./fields.ts";
import type { StateFolder } from "./folder.ts";
import { rowsField } from "./rows.ts";

/** A path in the site or, after a "/", in the state folder. */
const placeField = z.string().check(z.refine((place) => isSafePath(place.replace(/^\//, ""))));

export function hostPathOf(host: { state: StateFolder; livePath(path: string): string }, place: string): string {
  return place.startsWith("/") ? host.state.pathOf(place.slice(1)) : host.livePath(place);
}

const access = {
  mode: z.optional(countField),
  ownership: z.optional(z.object({ owner: z.string(), group: z.string() })),
};
/** What the path holds before and after; null is nothing. */
const writing = { path: pathField, from: placeField, before: z.nullable(stampField), after: stampField };

/** Each can be repeated, and none replaces what it has kept. */
const operationField = z.discriminatedUnion("action", [
  /** Fails unless a file of that size is there. */
  z.object({ action: z.literal("expect"), path: placeField, size: countField }),
  z.object({ action: z.literal("mkdir"), path: pathField, ...access }),
  /** Removes a folder if it is empty. With `mustGo`, one that stays is a failure. */
  z.object({ action: z.literal("rmdir"), path: pathField, mustGo: z.boolean() }),
  /** "replace" is for a host that renames onto no file: the old one steps aside first. */
  z.object({ action: z.enum(["rename", "replace"]), ...writing }),
  /** Uploads the file once more, into the live one, which may be left half written. */
  z.object({ action: z.literal("write"), ...writing, ...access, isLink: z.optional(z.boolean()) }),
  /** Renames a file into a backup. If that place is taken it is done, whatever stands at the path by now. */
  z.object({ action: z.literal("keep"), path: pathField, to: placeField, before: stampField }),
  /** Gives a file a second name, or a copy with its mode and time. If that place is taken it is done. */
  z.object({ action: z.enum(["link", "copy"]), path: placeField, to: placeField }),
  z.object({ action: z.literal("remove"), path: pathField, before: stampField }),
  /** As far as the host allows. */
  z.object({ action: z.literal("touch"), path: placeField, time: z.number() }),
  /** Of PHP's opcode cache. It never fails. */
  z.object({ action: z.literal("reset") }),
]);

export type Operation = z.infer<typeof operationField>;

/** Version 2 told what each path held and was to hold, but not where the new files lay. */
function fromVersion2({ steps, folders, inPlace, ...old }: Json): Json {
  if (!Array.isArray(steps) || !Array.isArray(folders)) return old;
  const operations = [
    ...folders.map((path: unknown) => ({ action: "mkdir", path })),
    ...steps.map((step: Json | null) =>
      step?.after === null
        ? { ...step, action: "remove" }
        : { ...step, action: inPlace ? "write" : "rename", from: "/unknown" },
    ),
  ];
  return { ...old, operations, manifest: null };
}

/** The intent of a switch. It is on the host from before the first live change until the new manifest is. */
export const JOURNAL_FORMAT = {
  name: "journal",
  version: 3,
  migrations: [version1.journal, fromVersion2],
  schema: z.object({
    entry: logEntryField,
    /** What the host ran before, and what it runs once every operation is done. */
    previous: releaseField,
    release: releaseField,
    /** It counts once any operation is done. */
    takenBack: z.nullable(takenBackField),
    operations: z.array(operationField),
    /** The name of the next manifest, which waits in the staging folder. */
    manifest: z.nullable(z.string().check(z.regex(/^manifest-[\w-]+\.json\.gz$/))),
    /** The files taken to be there, on a host that had no manifest. */
    assumed: rowsField,
    /** The manifest's changes. That of a path with an operation counts only once that is done. */
    records: rowsField,
  }),
} as const;

export type Journal = z.infer<typeof JOURNAL_FORMAT.schema>;

/** The operations that change what a live path holds. */
export function changesIn(operations: readonly Operation[]) {
  return operations.flatMap((operation) =>
    "before" in operation
      ? {
          operation,
          path: operation.path,
          before: operation.before,
          after: "after" in operation ? operation.after : null,
        }
      : [],
  );
}
