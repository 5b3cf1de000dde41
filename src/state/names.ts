import { randomBytes } from "node:crypto";

const ENDINGS = {
  manifest: ".json.gz",
  files: ".json.gz",
  journal: ".json.gz",
  hooks: ".json.gz",
  hold: ".json.gz",
  maintenance: ".json.gz",
  reset: ".json.gz",
  merges: ".json.gz",
  known: ".json.gz",
  notified: ".json.gz",
  beside: ".json.gz",
  backup: ".tar.gz",
  kept: "",
  stage: "",
  bundle: "",
  trash: "",
  apart: "",
} as const;

export type StateKind = keyof typeof ENDINGS;

export interface StateName {
  name: string;
  kind: StateKind;
  /** The number of the manifest that it was written for. */
  serial: number;
  /** A manifest's name hints at what the host runs, and that of a folder of kept files at their count. */
  hint: string | undefined;
}

/** The random part is what keeps the file from being fetched where the web server ignores the deny rules. */
export function newStateName(kind: StateKind, serial: number, hint?: string): string {
  return `${kind}-${serial}-${randomBytes(16).toString("hex")}${hint ? `-${hint}` : ""}${ENDINGS[kind]}`;
}

function isKind(kind: string): kind is StateKind {
  return Object.hasOwn(ENDINGS, kind);
}

export function parseStateName(name: string): StateName | undefined {
  const [, kind = "", serial, hint, ending] =
    /^([a-z]+)-(\d{1,15})-[0-9a-f]{32}(?:-([0-9a-f]{8}))?(.*)$/.exec(name) ?? [];
  return isKind(kind) && ENDINGS[kind] === ending ? { name, kind, serial: Number(serial), hint } : undefined;
}
