import type { HookPhase } from "../config/hook.ts";
import type { Target } from "../config/target.ts";
import type { Transport } from "../transport/transport.ts";

export interface HookPlan {
  added: readonly string[];
  modified: readonly string[];
  removed: readonly string[];
}

/** A file of the site for the web server's PHP to run. */
export interface PhpRun {
  path: string;
  args: readonly string[];
  variables: Record<string, string>;
  timeoutMs: number;
  signal: AbortSignal;
}

export interface PhpRunResult {
  output: string;
  /** PHP's words for an exception or a fatal error, or the status that it exited with. */
  error: string | undefined;
  /** It called `exit` or `die`, with a status that is unknown. */
  hasExited: boolean;
  /** The HTTP status that it set. */
  status: number;
}

export interface HookContext {
  target: Target;
  phase: HookPhase;
  /** Called only by hooks that need the host. The caller keeps the connection, and closes it. */
  connect: () => Promise<Transport>;
  runPhp: (run: PhpRun) => Promise<PhpRunResult>;
  from: string | null;
  to: string | null;
  /** The first line of the commit message. */
  summary: string;
  plan: HookPlan | undefined;
  /** The paths that hgdeploy has a record of, where the site's state has been read. */
  recorded?: () => Promise<{ has(path: string): boolean }>;
  /** In "failure", and after an automatic rollback: what went wrong. */
  error?: string;
  /** Takes each line that a hook prints, with secrets masked and control characters escaped. */
  output: (line: string) => void;
  warn: (message: string) => void;
  signal?: AbortSignal;
}

/** What an action gets: its signal also fires at the time-out. */
export type ActionContext = HookContext & { signal: AbortSignal };

/** Systems limit the size of a variable. */
const LONGEST_ERROR = 4000;

/** What a command is told, on this machine or on the host. */
export function commandVariables({ target, phase, from, to, error = "" }: HookContext): Record<string, string> {
  return {
    HGDEPLOY_TARGET: target.name,
    HGDEPLOY_PHASE: phase,
    HGDEPLOY_FROM: from ?? "",
    HGDEPLOY_TO: to ?? "",
    HGDEPLOY_ERROR: target.mask(error).replaceAll("\0", "").slice(0, LONGEST_ERROR),
  };
}
