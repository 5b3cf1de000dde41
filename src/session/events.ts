import type { HookPhase } from "../config/hook.ts";
import type { Conflict, Secret } from "../plan/guards.ts";
import type { Direction } from "../plan/move.ts";
import type { Refusal } from "../plan/refusal.ts";
import type { Operation } from "../plan/release.ts";

export interface PlannedFile {
  path: string;
  action: "added" | "modified" | "removed";
  /** Of the new file; for a removed one, of the old. */
  size: number;
}

/** What an operation is about to do. A dry run and a real one give the same. */
export interface Preview {
  target: string;
  url: string;
  /** Where visitors find the site, without a login; null if that is not configured. */
  siteUrl: string | null;
  operation: Operation;
  dryRun: boolean;
  from: string | null;
  to: string | null;
  /** The first line of the commit message of `to`, if that is known. */
  summary: string;
  /** How `to` stands to `from`. A rollback that goes forward is a redo. */
  direction: Direction;
  added: string[];
  modified: string[];
  removed: string[];
  files: PlannedFile[];
  /** Stands for what would change on the host, and for nothing else. */
  planId: string;
  conflicts: Conflict[];
  /** Every safety check that it fails, and whether that is overridden. */
  refusals: (Refusal & { allowed: boolean })[];
  /** The files to be published that look like secrets. */
  secrets: Secret[];
  /** Files that stay on the host although they leave the site: for good, or for the time of "linger". */
  leftBehind: string[];
  lingering: string[];
  /** Paths that a rollback, restore, repair or clean leaves as they are, since a rule protects them. */
  skipped: string[];
  hooks: { phase: HookPhase; label: string }[];
  /** The hooks that ran for what is taken back, and that nothing is known to undo. */
  notUndone: string[];
  /** Unified diffs by path, on request. */
  diffs?: Record<string, string>;
}

export interface Result extends Preview {
  /** Its id in the host's log; null if nothing was logged. */
  id: number | null;
  /** What went over the wire, without what the host already had. */
  uploaded: { files: number; bytes: number };
  backup: boolean;
  seconds: number;
}

export interface Progress {
  activity: "upload" | "download";
  files: number;
  totalFiles: number;
  bytes: number;
  totalBytes: number;
}

export type DeployEvent =
  /** `items` are listed under the message. An urgent one is for a quiet run too. */
  | { type: "notice" | "warning"; message: string; items?: readonly string[]; isUrgent?: boolean }
  /** A line of the protocol. */
  | { type: "trace"; line: string }
  | { type: "plan"; plan: Preview }
  | ({ type: "progress" } & Progress)
  | { type: "step"; step: "check" | "stage" | "switch" | "record" }
  /** A hook or the build starts, or the build's result is taken from the cache. */
  | { type: "hook"; phase: HookPhase | "build"; label: string }
  /** A line that a hook or a build printed. */
  | { type: "output"; line: string };
