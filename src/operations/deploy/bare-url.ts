import type { ChangeOptions } from "../../engine/carry-out.ts";
import { HgdeployError } from "../../errors.ts";
import { isAllowed } from "../../plan/refusal.ts";
import type { OfflineSession } from "../../session/session.ts";
import { shellWord } from "../../wording.ts";

/** A URL alone would publish what the site's own target excludes. */
export function checkBareUrl({ target, warn }: OfflineSession, options: ChangeOptions): void {
  if (!target.configuredAs) return;
  const { name, refusesSecrets } = target.configuredAs;
  const message = `this URL is that of the target "${name}", but a URL alone goes without its "exclude", "root" and other settings`;
  const cure = `In place of the URL, give --target ${shellWord(name)}, or in the Action "target: ${name}"`;
  if (!refusesSecrets || isAllowed({ kind: "secrets" }, options)) return warn(`${message}. ${cure}`);
  throw new HgdeployError("refused", message, { hint: `${cure}. To go on all the same, add --allow secrets` });
}
