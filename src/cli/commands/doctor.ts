import type { Finding } from "../../operations/doctor/finding.ts";
import { EXIT_CODES } from "../../errors.ts";
import { count } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { TARGET_OPTIONS } from "../options.ts";
import { type Choice, chooseTargets } from "../project.ts";
import { aimAt } from "../print/advice.ts";
import { Reporter } from "../print/reporter.ts";
import type { Colour, Terminal } from "../print/terminal.ts";

const COLOURS: Record<Finding["status"], Colour> = { ok: "green", skipped: "dim", warning: "yellow", failure: "red" };
const { parallel: _, ...OPTIONS } = TARGET_OPTIONS;

export const doctorCommand = defineCommand({
  name: "doctor",
  operands: "",
  summary: "Check the settings and the host, and say how to mend each fault",
  options: {
    bundle: { type: "boolean", describe: "Also try bundle mode, which runs code on the host" },
    ...OPTIONS,
  },
  examples: [
    ["doctor --all", "Every target"],
    ["doctor --url ftps://web@example.com/www", "A host, before there is a configuration"],
  ],
  async run({ flags, terminal, signal }) {
    const [{ doctor }, { failureFrom }, { checkRepository }, { Source }] = await Promise.all([
      import("../../operations/doctor/doctor.ts"),
      import("../../operations/doctor/finding.ts"),
      import("../../operations/doctor/local.ts"),
      import("../../source/source.ts"),
    ]);
    const repository = new Source(flags.repository);

    // A fault in the configuration is a finding like any other.
    const examine = async ({
      name,
      resolve,
    }: Pick<Choice, "name"> & { resolve: () => ReturnType<Choice["resolve"]> }) => {
      let target;
      try {
        target = await resolve();
      } catch (error) {
        const findings = [
          await checkRepository(repository),
          failureFrom("config", error, "Correct the configuration."),
        ];
        for (const finding of findings) printFinding(terminal, finding);
        return { target: name ?? null, url: null, healthy: false, findings };
      }
      const aim = aimAt(target, flags);
      const { onEvent } = new Reporter(terminal, "", aim);
      // The findings say what the warnings would.
      return doctor({
        target,
        repository,
        signal,
        bundle: flags.bundle,
        onFinding: (finding) => printFinding(terminal, { ...finding, cure: finding.cure && aim(finding.cure) }),
        onEvent: (event) => event.type === "warning" || onEvent(event),
        trace: terminal.mode.verbose,
      });
    };
    const choices = await chooseTargets({ ...flags, parallel: 1 }).catch((error: unknown): Choice[] => [
      { name: undefined, resolve: () => Promise.reject(error) },
    ]);

    let isHealthy = true;
    try {
      for (const choice of choices) {
        if (choices.length > 1 && !flags.quiet) terminal.out(["bold", `[${choice.name}]`]);
        const result = await examine(choice);
        isHealthy &&= result.healthy;
        const total = (status: Finding["status"]): string =>
          count(result.findings.filter((one) => one.status === status).length, status);
        if (terminal.mode.json) terminal.json({ ...result, ok: result.healthy });
        else if (!flags.quiet || !result.healthy)
          terminal.out(["bold", `${result.target ?? "hgdeploy"}: `], `${total("failure")}, ${total("warning")}`);
      }
    } finally {
      await repository.close();
    }
    return isHealthy ? 0 : EXIT_CODES.failed;
  },
});

function printFinding(terminal: Terminal, { check, status, message, cure }: Finding): void {
  if (terminal.mode.quiet && status !== "failure") return;
  terminal.out([COLOURS[status], status.padEnd(9)], check.padEnd(12), message);
  for (const line of cure?.split("\n") ?? []) terminal.out(" ".repeat(21), line);
}
