import type { DeployEvent, Preview, Progress } from "../../session/events.ts";
import { byteSize, count, duration } from "../../wording.ts";
import type { Aim } from "./advice.ts";
import { type Failure, printFailure } from "./error.ts";
import type { Terminal } from "./terminal.ts";

const REDRAW_MS = 100;
const PLAIN_LINE_MS = 5000;
const BAR_WIDTH = 12;
const REMEMBERED_LINES = 50;

type Step = Extract<DeployEvent, { type: "step" }>["step"];

const DOING: Record<Step, string> = {
  check: "looking for edits on the host",
  stage: "preparing the files and the backup",
  switch: "switching to the new files",
  record: "recording the release",
};
/** Why a deploy downloads anything. */
const PURPOSES: Partial<Record<Step, string>> = { check: " to compare", stage: " for the backup" };

/** Seconds since the program started. */
const clock = (): string => (performance.now() / 1000).toFixed(3);

/** Shows one target's events as they come. */
export class Reporter {
  /** The last plan, so that a failure can say what was attempted. */
  plan: Preview | undefined;
  readonly #terminal: Terminal;
  readonly #prefix: string;
  readonly #aim: Aim;
  readonly #onPlan: ((plan: Preview) => void) | undefined;
  readonly #said = new Set<string>();
  #step: Step | undefined;
  #hookOutput: string[] = [];
  readonly #transfers = new Map<string, { startedAt: number; shownAt: number }>();

  constructor(terminal: Terminal, prefix: string, aim: Aim, onPlan?: (plan: Preview) => void) {
    this.#terminal = terminal;
    this.#prefix = prefix;
    this.#aim = aim;
    this.#onPlan = onPlan;
  }

  readonly onEvent = (event: DeployEvent): void => {
    const { quiet, verbose } = this.#terminal.mode;
    switch (event.type) {
      case "plan":
        // A second plan is that of an automatic rollback.
        if (this.plan) return;
        this.plan = event.plan;
        return this.#onPlan?.(event.plan);
      case "trace":
        if (verbose) this.#terminal.err(this.#prefix, ["dim", `${clock()} ${event.line}`]);
        return;
      case "notice":
      case "warning":
        if ((quiet && !event.isUrgent) || this.#said.has(event.message)) return;
        this.#said.add(event.message);
        this.#terminal.err(
          this.#prefix,
          event.type === "warning" ? ["yellow", "warning: "] : "note: ",
          this.#aim(event.message),
        );
        for (const item of event.items ?? []) this.#terminal.err(this.#prefix, "  ", item);
        return;
      case "hook":
        if (!quiet) this.#terminal.err(this.#prefix, ["cyan", `${event.phase}: `], event.label);
        return;
      case "output":
        if (quiet) return;
        this.#hookOutput = [...this.#hookOutput.slice(-REMEMBERED_LINES), event.line];
        return this.#terminal.err(this.#prefix, "  ", event.line);
      case "step":
        this.#transfers.clear();
        if (verbose) this.#terminal.err(this.#prefix, ["dim", `${clock()} step: ${event.step}`]);
        this.#step = event.step;
        if (!quiet && this.#terminal.isInteractive) this.#terminal.status(`${this.#prefix}${DOING[event.step]}`);
        return;
      case "progress":
        if (!quiet) this.#progress(event);
    }
  };

  /** A hook's error repeats the end of its output, for the sake of a quiet run. */
  printFailure(failure: Failure): void {
    const items = failure.items.filter((item) => !this.#hookOutput.includes(item));
    printFailure(this.#terminal, { ...failure, items }, this.#prefix);
  }

  #progress({ activity, files, totalFiles, bytes, totalBytes }: Progress): void {
    const now = performance.now();
    const { isInteractive } = this.#terminal;
    const purpose = (activity === "download" && this.#step && PURPOSES[this.#step]) || "";
    // A backup's downloads may run beside the uploads.
    const batch = `${activity} ${totalFiles} ${totalBytes}`;
    const transfer = this.#transfers.get(batch) ?? { startedAt: now, shownAt: now };
    if (!this.#transfers.has(batch) && !isInteractive) {
      this.#terminal.err(
        this.#prefix,
        `${activity}ing ${count(totalFiles, "file")}${purpose}, ${byteSize(totalBytes)}`,
      );
    }
    this.#transfers.set(batch, transfer);
    if (now - transfer.shownAt < (isInteractive ? REDRAW_MS : PLAIN_LINE_MS)) return;
    transfer.shownAt = now;

    const seconds = (now - transfer.startedAt) / 1000;
    // On a slow link a small file costs about as much as 50 kB do.
    const done = (bytes + files * 50e3) / (totalBytes + totalFiles * 50e3);
    const left = done > 0 ? `, ${duration((seconds * (1 - done)) / done)} left` : "";
    const figures = `${files}/${totalFiles} files, ${byteSize(bytes)}, ${byteSize(bytes / seconds)}/s${left}`;
    if (!isInteractive) return this.#terminal.err(this.#prefix, `${activity}ed ${figures}`);
    const bar = "#".repeat(Math.min(BAR_WIDTH, Math.round(done * BAR_WIDTH))).padEnd(BAR_WIDTH, "-");
    this.#terminal.status(`${this.#prefix}${activity}ing${purpose} [${bar}] ${figures}`);
  }
}
