import { suggest } from "../config/file/suggest.ts";
import { HOOK_PHASES, type HookPhase } from "../config/hook.ts";
import type { ChangeOptions } from "../engine/carry-out.ts";
import { noteProgress, readOwedHooks } from "../engine/hooks/owed.ts";
import { runOneHook } from "../engine/hooks/run.ts";
import { putUpMarker } from "../engine/host/maintenance.ts";
import { withLock } from "../engine/lock.ts";
import { requireManifest } from "../engine/record/host-state.ts";
import { thenTidy } from "../engine/record/tidy.ts";
import { HostPhp } from "../engine/switch/host-php.ts";
import { isResetOwed } from "../engine/switch/owed-reset.ts";
import { HgdeployError } from "../errors.ts";
import { checkHooks } from "../hooks/check-hooks.ts";
import { isPhp } from "../plan/file-kinds.ts";
import { managedPaths } from "../plan/files.ts";
import { owedBy } from "../plan/hooks.ts";
import { type RunOptions, withSession } from "../session/session.ts";

export interface RunHookOptions extends RunOptions, Pick<ChangeOptions, "dryRun" | "waitSeconds"> {
  /** The hook's "name". */
  name: string;
}

export interface RunHookResult {
  target: string;
  dryRun: boolean;
  name: string;
  phase: HookPhase;
  label: string;
}

/** Runs one hook now, under the lock, whatever its "when". It is told of the live revision, and of no changed file. */
export async function run(options: RunHookOptions): Promise<RunHookResult> {
  const { target, name, dryRun = false } = options;
  const all = HOOK_PHASES.flatMap((phase) => target.hooks[phase].map((hook) => ({ phase, hook })));
  const { phase, hook } = all.find((one) => one.hook.name === name) ?? {};
  if (!phase || !hook) {
    const names = all.flatMap((one) => one.hook.name ?? []);
    const meant = suggest(name, names);
    const known =
      names.length > 0 ? `The names are: ${names.join(", ")}.` : 'Give the hook a "name" in the configuration.';
    throw new HgdeployError("usage", `${target.name} has no hook with the name "${name}"`, {
      hint: meant ? `Did you mean "${meant}"?` : known,
    });
  }

  await withSession(options, (session) =>
    withLock(session, options, async ({ manifest }) => {
      requireManifest(session, manifest);
      const paths = managedPaths(await manifest.files());
      checkHooks(target, paths);
      if (dryRun) return;
      const { revision, summary = "" } = manifest.release;
      const facts = { from: revision, to: revision, summary, plan: undefined };
      const php = new HostPhp(session, { mayRunPhp: paths.some(isPhp) }, isResetOwed(session));
      const runIt = async (): Promise<void> => {
        if (hook.maintenance) await putUpMarker(session, manifest.serial);
        await php.around(hook, () => runOneHook(session, phase, hook, facts, manifest));
        // A migration that a deploy left owing must not run a second time.
        for (const note of await readOwedHooks(session, manifest)) {
          const owed = owedBy(target.hooks[note.phase], note);
          const skipped = all.map((one) => one.hook).filter((one) => one !== hook && note.skipped.includes(one.key));
          if (owed.length === 1 && owed[0] === hook) await session.state.delete([note.name]);
          else await noteProgress(session, manifest, [note], { done: [hook], skipped });
        }
      };
      await thenTidy(session, manifest, () => php.thenServe(runIt));
    }),
  );
  return { target: target.name, dryRun, name, phase, label: hook.label };
}
