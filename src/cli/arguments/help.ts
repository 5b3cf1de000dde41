import type { Argv } from "yargs";
import type { Command } from "../command.ts";
import { COMMANDS } from "../commands/index.ts";
import { PATTERN_OPTIONS, PROJECT_OPTIONS } from "../options.ts";

// yargs has had this since 17.7, and its types lack it.
declare module "yargs" {
  interface Argv<T> {
    usageConfiguration(settings: { "hide-types": boolean }): this;
  }
}

/** In fewer words than their own help has, so that each takes one line. */
const EVERYDAY_COMMANDS = new Map([
  ["init", "Set up a host, and write deploy.config.json"],
  ["adopt", "Take over a site that is on the host already"],
  ["deploy", 'Deploy a revision; "hgdeploy REV" is short for it'],
  ["preview", "Put a revision at an address of its own"],
  ["status", "Show what the host runs, and what would change"],
  ["rollback", "Take the last deploy back"],
  ["log", "List the host's deploys"],
]);

/** Every other option is one that a command's help leads with. */
const FURTHER_OPTIONS = new Set([
  ...Object.keys(PROJECT_OPTIONS),
  ...Object.keys(PATTERN_OPTIONS),
  ..."all parallel atomic connections wait wait-timeout expect-plan format help version".split(" "),
]);

export const EXIT_CODES_HELP = "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 refused by a check, 4 locked.";

const COMPLETION = { name: "completion", summary: "Print a script that completes commands and targets in a shell" };

function row(name: string, effect: string): string {
  return `  ${name}`.padEnd(23) + effect;
}

/** What `hgdeploy --help` says. It fits a terminal of 24 lines and 80 columns. */
export function overview(): string {
  const others = [...COMMANDS, COMPLETION].map(({ name }) => name).filter((name) => !EVERYDAY_COMMANDS.has(name));
  const everyday = [...EVERYDAY_COMMANDS].filter(([name]) => COMMANDS.some((command) => command.name === name));
  return [
    "hgdeploy puts a revision on an FTP, FTPS or SFTP host, and sends what changed.",
    "",
    "Commands:",
    ...everyday.map(([name, effect]) => row(`hgdeploy ${name}`, effect)),
    "",
    "More commands:",
    ...(others.join(", ").match(/\S.{0,75}(?= |$)/g) ?? []).map((line) => `  ${line}`),
    "",
    "Options:",
    row("-n, --dry-run", "Show what would happen, and write nothing"),
    row("-t, --target NAME", "Choose a target of the configuration"),
    "",
    'See "hgdeploy COMMAND --help", or "hgdeploy help --all" for what each one does.',
    EXIT_CODES_HELP,
  ].join("\n");
}

export function allCommands(): string {
  return [...COMMANDS, COMPLETION].map(({ name, summary }) => row(`hgdeploy ${name}`, summary)).join("\n");
}

export function withOptions(builder: Argv, { options, examples }: Command): Argv {
  for (const [line, effect] of examples) builder.example(`hgdeploy ${line}`, effect);
  const names = [...Object.keys(options), "help", "version"];
  const further = names.filter((name) => FURTHER_OPTIONS.has(name));
  const everyday = names.filter((name) => !FURTHER_OPTIONS.has(name));
  builder.options(options).group(everyday, "Options:");
  return builder.group(further, everyday.length > 0 ? "More options:" : "Options:");
}
