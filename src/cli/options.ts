import type { InferredOptionTypes } from "yargs";
import { secondsIn } from "../config/file/duration.ts";
import { ALLOWABLE } from "../plan/refusal.ts";

/** An option that takes one value. Given twice, it is an error rather than a guess. */
export function valueOption<T>(name: string, describe: string, parse: (text: string) => T) {
  const coerce = (value: string | string[]): T => {
    if (Array.isArray(value)) throw new Error(`--${name} is given more than once`);
    if (value === "") throw new Error(`--${name} is given an empty value`);
    return parse(value);
  };
  return { type: "string", requiresArg: true, describe, coerce } as const;
}

export function textOption(name: string, describe: string) {
  return valueOption(name, describe, (text) => text);
}

export function countOption(name: string, describe: string) {
  return valueOption(name, describe, (text) => {
    if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`--${name} takes a whole number from 1 up, not "${text}"`);
    return Number(text);
  });
}

/** In seconds. */
export function durationOption(name: string, describe: string) {
  return valueOption(name, describe, (text) => {
    const seconds = secondsIn(text);
    if (!(seconds > 0 && seconds <= secondsIn("7d"))) {
      throw new Error(`--${name} takes a time of up to a week, such as 30s, 5m or 1h, not "${text}"`);
    }
    return seconds;
  });
}

const list = { type: "string", array: true, requiresArg: true } as const;

/** On Windows a backslash separates folders, as for hg, and cmd.exe passes single quotes on. */
function patternOf(typed: string): string {
  if (process.platform !== "win32") return typed;
  const pattern = typed.replace(/^'(.+)'$/, "$1");
  return /^(?:re|regexp|relre):/.test(pattern) ? pattern : pattern.replaceAll("\\", "/");
}

export function patternsOption(describe: string) {
  return { ...list, describe, coerce: (typed: string[]) => typed.map(patternOf) } as const;
}

export const OUTPUT_OPTIONS = {
  json: { type: "boolean", describe: "Print one JSON object a line" },
  quiet: { alias: "q", type: "boolean", describe: "Print only errors and answers" },
  verbose: { alias: "v", type: "boolean", describe: "Show the protocol, with secrets masked" },
} as const;

export const PROJECT_OPTIONS = {
  repository: { alias: "R", ...textOption("repository", "The repository (default: the one here)") },
  config: { alias: "c", ...textOption("config", "The configuration (default: deploy.config.json)") },
  ...OUTPUT_OPTIONS,
} as const;

export const TARGET_OPTIONS = {
  target: { alias: "t", ...list, describe: "A target of the configuration; repeatable" },
  all: { type: "boolean", describe: "Every target" },
  url: textOption("url", "The host, such as sftp://user@example.com/~/www; needs no configuration"),
  connections: countOption("connections", "The most connections to one host"),
  parallel: countOption("parallel", "How many targets at a time (default: 4)"),
  ...PROJECT_OPTIONS,
} as const;

export const PATTERN_OPTIONS = {
  include: { alias: "I", ...patternsOption("Only paths that match; repeatable") },
  exclude: { alias: "X", ...patternsOption("Leave paths that match alone; repeatable") },
} as const;

export const DRY_RUN_OPTION = {
  "dry-run": { alias: "n", type: "boolean", describe: "Show what would happen, and write nothing" },
} as const;

export const WAIT_OPTIONS = {
  wait: { type: "boolean", describe: "Wait for another deploy's lock" },
  "wait-timeout": durationOption("wait-timeout", "Wait for it this long (default: 30m)"),
} as const;

export const CHANGE_OPTIONS = {
  ...DRY_RUN_OPTION,
  list: { type: "boolean", describe: "Name every file, however many there are" },
  diff: { type: "boolean", describe: "Show the changes line by line" },
  allow: {
    ...list,
    choices: ALLOWABLE,
    describe: `Go on past one kind of safety check; repeatable: ${ALLOWABLE.join(", ")}`,
  },
  force: { type: "boolean", describe: "Go on past all safety checks; what is lost is backed up" },
  "expect-plan": { ...list, describe: "Exit 3 unless the plan has this id; one for each target" },
  ...WAIT_OPTIONS,
  format: {
    ...textOption("format", "How to print the plan or result: text, markdown or json"),
    choices: ["text", "markdown", "json"],
  },
} as const;

export const ATOMIC_OPTION = {
  atomic: { type: "boolean", describe: "Upload to every target first, and go live only if all succeeded" },
} as const;

export const REBUILD_OPTION = {
  rebuild: { type: "boolean", describe: "Run the build although its result is cached or live" },
} as const;

export const DEEP_OPTION = {
  deep: { type: "boolean", describe: "Compare content, whatever size and time say" },
} as const;

export type ProjectFlags = InferredOptionTypes<typeof PROJECT_OPTIONS>;
export type TargetFlags = InferredOptionTypes<typeof TARGET_OPTIONS> &
  Partial<InferredOptionTypes<typeof PATTERN_OPTIONS>>;
export type ChangeFlags = InferredOptionTypes<typeof CHANGE_OPTIONS>;

export function changeOptionsOf(flags: Partial<ChangeFlags>) {
  const waitSeconds = flags["wait-timeout"] ?? (flags.wait ? 1800 : undefined);
  const { diff, force, allow } = flags;
  return { dryRun: flags["dry-run"], diff, force, allow, expectPlan: flags["expect-plan"], waitSeconds };
}
