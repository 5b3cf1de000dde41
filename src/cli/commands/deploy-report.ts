import type { DeployEvent, Preview, Result } from "../../session/events.ts";
import type { Invocation } from "../command.ts";
import { warnIfInRepository } from "../local-output.ts";
import { type Job, onTargets } from "../on-targets.ts";
import type { ChangeFlags, TargetFlags } from "../options.ts";
import { partsOf } from "../print/error.ts";
import { summaryOf } from "../print/plan.ts";
import { checkReportFile, renderPage, writePage } from "../report/page.ts";
import { changesetsOf, type TargetReport } from "../report/report.ts";
import { siteStateAfter, UNCHANGED } from "../report/site-state.ts";

/** Runs a job whose plans have diffs, and writes them to a page. They are printed only under --diff. */
export async function withReport(
  invocation: Invocation<TargetFlags & ChangeFlags>,
  job: Job<Result>,
  file: string,
): Promise<number> {
  const { flags, terminal } = invocation;
  await checkReportFile(file);
  const plans = new Map<string, Pick<TargetReport, "plan" | "changesets" | "site">>();
  const outcomes = new Map<string, TargetReport["outcome"]>();
  const printed = <T extends Preview>(plan: T): T => (flags.diff ? plan : { ...plan, diffs: undefined });

  const exitCode = await onTargets(invocation, {
    ...job,
    async run(options) {
      const { target, repository } = options;
      const seen: Preview[] = [];
      let hasSwitched = false;
      const onEvent = (event: DeployEvent): void => {
        if (event.type === "plan") seen.push(event.plan);
        if (event.type === "step" && event.step === "switch") hasSwitched = true;
        options.onEvent?.(event.type === "plan" ? { ...event, plan: printed(event.plan) } : event);
      };
      try {
        const result = await job.run({ ...options, onEvent });
        outcomes.set(target.name, {
          state: result.dryRun ? "planned" : "done",
          message: summaryOf(result),
          details: [],
        });
        return printed(result);
      } finally {
        // A second plan is that of an automatic rollback.
        const [plan] = seen;
        if (plan) {
          const changesets = await repository
            .history()
            .then((history) => changesetsOf(history, plan))
            .catch(() => UNREAD);
          const hooks = plan.hooks.map(({ phase, label }) => ({ phase, label: target.mask(label) }));
          const site = hasSwitched && !outcomes.has(target.name) ? await siteStateAfter(plan, options) : undefined;
          plans.set(target.name, { plan: { ...plan, hooks }, changesets, site });
        }
      }
    },
    onFailure(name, failure, plan) {
      // The page lists the conflicts itself.
      const conflicts = new Set(plan?.conflicts.map(({ path }) => path));
      const isOther = (item: string): boolean => !conflicts.has(item.slice(0, item.lastIndexOf(": ")));
      const [message = "", ...details] = partsOf(failure).flatMap((part) => [
        part.message,
        ...(part.hint?.split("\n") ?? []),
        ...part.items.filter(isOther),
      ]);
      outcomes.set(name, { state: failure.kind === "refused" ? "refused" : "failed", message, details });
      plans.set(name, { ...plans.get(name), site: plans.get(name)?.site ?? UNCHANGED });
      job.onFailure?.(name, failure, plan);
    },
  });

  const reports = [...outcomes].map(([name, outcome]) => ({ name, outcome, ...plans.get(name) }));
  reports.sort((a, b) => (a.name < b.name ? -1 : 1));
  await writePage(file, renderPage(reports, flags["dry-run"] === true));
  if (!terminal.mode.quiet) terminal.err(`note: the report is in ${file}`);
  warnIfInRepository(invocation, file);
  return exitCode;
}

const UNREAD = { outgoing: [], withdrawn: [], note: "They could not be read from the repository." };
