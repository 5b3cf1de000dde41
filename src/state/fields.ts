// The fields that several stored formats share.
import * as z from "zod/mini";
import { isSafePath } from "../content/paths.ts";
import type { LogEntry } from "../plan/log.ts";
import { OPERATIONS, type Release, type TakenBack, WAYS_BACK } from "../plan/release.ts";

export type { LogEntry };

export const HASH = /^[0-9a-f]{64}$/;

export const pathField = z.string().check(z.refine(isSafePath));
export const hashField = z.string().check(z.regex(HASH));
export const countField = z.int().check(z.nonnegative());
export const revisionField = z.nullable(z.string().check(z.regex(/^(?:[0-9a-f]{40}|[0-9a-f]{64})$/)));
export const stampField = z.object({ hash: hashField, size: countField, time: z.nullable(z.number()) });

export const releaseField: z.ZodMiniType<Release> = z.object({
  revision: revisionField,
  date: z.nullable(z.string()),
  repository: z.nullable(z.object({ kind: z.enum(["hg", "git"]), origins: z.array(z.string()) })),
  summary: z.optional(z.string()),
  provenance: z.optional(
    z.object({
      branch: z.nullable(z.string()),
      ancestors: z.array(z.string()),
      isPushed: z.boolean(),
      clone: z.nullable(z.string()),
      config: z.optional(z.string()),
    }),
  ),
  build: z.optional(z.object({ key: z.string() })),
  via: z.optional(z.union([z.object({ file: z.string() }), z.object({ target: z.string() })])),
  rules: z.nullable(z.string()),
  settings: z.nullable(
    z.object({
      target: z.nullable(z.string()),
      config: z.nullable(z.string()),
      root: z.string(),
      map: z.optional(z.record(z.string(), z.string())),
      preserve: z.array(z.string()),
      include: z.optional(z.array(z.string())),
      exclude: z.optional(z.array(z.string())),
      extra: z.optional(z.array(z.string())),
    }),
  ),
  folders: z.array(pathField),
  unfinished: z.optional(z.object({ operation: z.enum(OPERATIONS), id: countField })),
});

export const takenBackField: z.ZodMiniType<TakenBack[]> = z.array(
  z.object({ revision: z.string(), by: z.enum(WAYS_BACK), who: z.string(), time: z.string() }),
);

export const logEntryField: z.ZodMiniType<LogEntry> = z.object({
  id: countField,
  operation: z.enum(OPERATIONS),
  time: z.string(),
  who: z.string(),
  from: revisionField,
  to: revisionField,
  added: countField,
  modified: countField,
  removed: countField,
  interrupted: z.boolean(),
  undid: z.nullable(countField),
  automatic: z.boolean(),
  backup: z.union([
    z.object({ store: z.enum(["host", "local"]), name: z.string().check(z.regex(/^backup-[\w-]+\.tar\.gz$/)) }),
    z.object({ store: z.enum(["off", "unneeded"]) }),
  ]),
  site: z.optional(z.string()),
  planId: z.optional(z.string()),
  run: z.optional(z.object({ id: z.string(), targets: z.array(z.string()) })),
  housekeeping: z.optional(z.boolean()),
  hooks: z.optional(z.array(z.object({ key: z.string(), label: z.string() }))),
  settled: z.optional(z.array(z.number())),
});
