export const HOOK_PHASES = ["before", "beforeSwitch", "after", "afterRollback", "failure"] as const;

export type HookPhase = (typeof HOOK_PHASES)[number];

/** Paths on the host are relative to the site's folder; local ones are absolute. */
export type HookAction =
  | { type: "run"; command: string }
  | { type: "remote"; command: string }
  | { type: "php"; path: string; args: string[]; expectText?: string }
  | { type: "site"; command: string }
  | {
      type: "http";
      url: string;
      method: string;
      headers: Record<string, string>;
      /** Text is sent as it is; anything else as JSON. */
      body?: unknown;
      /** Empty: any 2xx. */
      expectStatus: number[];
      expectText?: string;
      retries: number;
      /** For a health check that only reads: a query is added to get past a page cache. "try": the site may refuse it. */
      pastCache?: "try" | "always";
    }
  | { type: "chmod"; path: string; mode: number }
  | { type: "mkdir"; path: string; mode?: number }
  | { type: "upload"; from: string; path: string }
  | { type: "purge"; path: string };

export interface Hook {
  action: HookAction;
  /** For "hgdeploy run". */
  name?: string;
  /** How it is shown: as written in the configuration, with no variable filled in. */
  label: string;
  /** Tells this hook from the others across runs, whatever its position. Holds no secret. */
  key: string;
  timeoutMs: number;
  /** Patterns: it runs only if the deploy touches a path that matches. Empty: always. */
  when: string[];
  /** In "after": its failure rolls the deploy back. */
  healthCheck: boolean;
  /** In "beforeSwitch" and "after": it runs while the maintenance marker is up. */
  maintenance: boolean;
}

export type Hooks = Record<HookPhase, Hook[]>;
