import { HgdeployError } from "../../errors.ts";

export type Check =
  | "repository"
  | "config"
  | "login"
  | "encryption"
  | "folder"
  | "passive"
  | "write"
  | "rename"
  | "replace"
  | "chmod"
  | "dotfiles"
  | "names"
  | "client"
  | "pipelining"
  | "latency"
  | "lock"
  | "state"
  | "web"
  | "privacy"
  | "secrets"
  | "bundle"
  | "opcache"
  | "cleanup";

export interface Finding {
  check: Check;
  /** A "failure" stops deploys or exposes data. With a "warning" they work, but less safely or more slowly. */
  status: "ok" | "skipped" | "warning" | "failure";
  message: string;
  /** What to do about it; null where all is well. */
  cure: string | null;
}

export type Note = (finding: Finding) => void;

export function ok(check: Check, message: string): Finding {
  return { check, status: "ok", message, cure: null };
}

function withCure(status: Finding["status"]) {
  return (check: Check, message: string, cure: string): Finding => ({ check, status, message, cure });
}

export const skipped = withCure("skipped");
export const warning = withCure("warning");
export const failure = withCure("failure");

/** An expected error as a finding; `cure` serves if it names none itself. Any other error is thrown on. */
export function failureFrom(check: Check, error: unknown, cure: string): Finding {
  if (!(error instanceof HgdeployError)) throw error;
  return failure(check, [error.message, ...error.items.slice(0, 5)].join("; "), error.hint ?? cure);
}
