// What to say of files that could neither be made like the old ones nor be written into them.
import { READ } from "../../../plan/modes.ts";
import type { Refusal } from "../../../plan/refusal.ts";
import type { Session } from "../../../session/session.ts";
import type { Ownership, Stat } from "../../../transport/stat.ts";
import { some } from "../../../wording.ts";
import type { Write } from "../../check/checked-plan.ts";
import type { Route } from "../../route/routes.ts";

export interface Flaw {
  route: Route;
  file: Write;
  stat: Stat;
  /** The rights that the old owner or group would lose. */
  lost: number;
  /** Only its group may read it, and the host may be hiding which that is. */
  isInDoubt: boolean;
}

export function hasWrongMode(file: Write, { mode = file.mode }: Stat): boolean {
  return (mode & 0o777) !== file.mode;
}

export function namesOf(flaws: readonly Flaw[]): string {
  return some(flaws.map(({ file }) => file.path));
}

export function describeAccess({ path, mode, ownership }: { path: string; mode: number; ownership?: Ownership }) {
  return `${path} (${ownership?.owner}:${ownership?.group}, mode ${mode.toString(8)})`;
}

export function lockOutOf(flaws: readonly Flaw[]): Refusal[] {
  // The owners in a backup that another account made may be those of another host.
  const lockedOut = flaws.filter((flaw) => flaw.lost & READ && (flaw.file.old ?? keepsOwner(flaw)));
  if (lockedOut.length === 0) return [];
  return [
    {
      kind: "permissions",
      message: "this account can't give some files their owner and group, so the web server might not read them",
      items: lockedOut.map(({ file }) => describeAccess(file)),
      hint: [...new Set(lockedOut.map(cureFor)), "Or exclude them."].join(" "),
    },
  ];
}

function keepsOwner({ file, stat }: Flaw): boolean {
  return file.ownership?.owner === stat.ownership?.owner;
}

function cureFor(flaw: Flaw): string {
  const { file, stat } = flaw;
  if (!keepsOwner(flaw)) {
    return file.ownership?.group === stat.ownership?.group && !(file.mode & 0o020)
      ? "Let their group write (chmod g+w), so that this account can overwrite them in place."
      : "Give them this account as their owner and the web server's group, which must be able to read them.";
  }
  return file.old && !(file.mode & 0o200) && hasWrongMode(file, stat)
    ? "The host forbids chmod, so make them writable for their owner (chmod u+w) by other means, such as its control panel."
    : "Give their folder that group and the setgid bit.";
}

export function warnOfDisowned({ warn }: Session, paths: readonly string[]): void {
  if (paths.length > 0)
    warn(`this account can't set the owner and group of ${some(paths)}: check that the web server has access`);
}

export function warnOfFlaws(session: Session, flaws: readonly Flaw[]): void {
  const { warn } = session;
  warnOfDisowned(
    session,
    flaws.flatMap(({ file, lost }) => (lost === 0 ? [] : file.path)),
  );
  const doubtful = flaws.filter(({ isInDoubt }) => isInDoubt);
  if (doubtful.length > 0)
    warn(`the host may be hiding the group that ${namesOf(doubtful)} had: check that the web server has access`);

  const wrong = flaws.filter(({ file, stat }) => hasWrongMode(file, stat));
  const closed = wrong.filter(({ file, stat }) => file.mode & ~(stat.mode ?? 0) & READ);
  if (closed.length > 0) {
    warn(
      `the host does not let modes be set, and closes new files to other accounts, so the web server may be unable to read the site: ${namesOf(closed)}. Ask the host to allow chmod, or for a umask of 022`,
    );
  }
  const [first, ...others] = wrong.filter((flaw) => !closed.includes(flaw));
  if (!first) return;
  const more = others.length > 0 ? `; also affected: ${namesOf(others)}` : "";
  warn(
    `the host does not let modes be set, so ${first.file.path} won't have mode ${first.file.mode.toString(8)}${more}`,
  );
}
