import { HgdeployError } from "../errors.ts";

/** The kinds of refusal that `--allow` names. `--force` overrides them all. */
export const ALLOWABLE = [
  "conflicts",
  "deletes",
  "unrelated",
  "late",
  "policy",
  "target",
  "secrets",
  "permissions",
  "filters",
] as const;

export type Allowable = (typeof ALLOWABLE)[number];

/** A safety check that a plan fails. Nothing overrides "blocked" (it can't be done), "plan" (not approved) or "hold". */
export interface Refusal {
  kind: Allowable | "blocked" | "plan" | "hold";
  message: string;
  items: string[];
  /** What to do about it, short of overriding it. */
  hint: string;
}

export interface Overrides {
  force?: boolean;
  allow?: readonly Allowable[];
}

function isAllowable(kind: Refusal["kind"]): kind is Allowable {
  return ALLOWABLE.some((allowable) => allowable === kind);
}

export function isAllowed({ kind }: Pick<Refusal, "kind">, { force, allow }: Overrides): boolean {
  return isAllowable(kind) && (force === true || allow?.includes(kind) === true);
}

/** The last line under a list of refusals. */
export function overrideHint(refusals: readonly Refusal[]): string {
  const kinds = [...new Set(refusals.map(({ kind }) => kind))];
  const flags = kinds.map((kind) => `--allow ${kind}`).join(" ");
  return `The live site is unchanged.${kinds.every(isAllowable) ? ` To go on all the same, add ${flags}` : ""}`;
}

/** All the checks that a run fails, as one error. */
export class Refused extends HgdeployError {
  readonly refusals: readonly Refusal[];

  constructor(refusals: readonly Refusal[]) {
    super("refused", refusals.map(({ message }) => message).join("; and "), {
      items: refusals.flatMap(({ items }) => items),
      hint: [...refusals.map(({ hint }) => hint), overrideHint(refusals)].join("\n"),
    });
    this.refusals = refusals;
  }
}
