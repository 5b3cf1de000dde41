import yargs, { type Argv, type Options } from "yargs";
import { suggest } from "../config/suggest.ts";
import { HgdeployError } from "../errors.ts";
import type { Command } from "./command.ts";
import { deployCommand } from "./commands/deploy.ts";
import { COMMANDS } from "./commands/index.ts";

/** Set by the build. */
declare const HGDEPLOY_VERSION: string;

export interface Call {
  command: Command;
  flags: Record<string, unknown>;
  operands: string[];
  /** A command whose name the first operand is close to. */
  meant: string | undefined;
}

const USAGE = `hgdeploy makes a folder on an FTP, FTPS or SFTP host equal to a revision, by moving only what changed.

Usage:
  hgdeploy REV        deploy REV
  hgdeploy BASE:REV   deploy REV to a host that is at BASE
  hgdeploy COMMAND    see "hgdeploy COMMAND --help"`;

const EPILOGUE = "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 refused by a safety check, 4 locked.";

/** The call to make, or the exit code if all that was wanted has been printed. */
export async function parseArguments(given: string[]): Promise<Call | number> {
  const end = given.includes("--") ? given.indexOf("--") : given.length;
  // The parser would take "-0" for a number.
  const args = given
    .slice(0, end)
    .map((arg) => (arg === "-0" ? "--print0" : arg.replace(/^--wait=/, "--wait-timeout=")));
  const literal = given.slice(end + 1);

  if (args[0] === "help") return parseArguments([...args.slice(1), "--help"]);
  if (args.length === 1 && args[0] === "version") return parseArguments(["--version"]);
  args.forEach(checkSwitch);

  let named: Command | undefined;
  const parser = yargs(commandFirst(args))
    .scriptName("hgdeploy")
    .parserConfiguration({
      "camel-case-expansion": false,
      "dot-notation": false,
      "greedy-arrays": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
    })
    .locale("en")
    .version(HGDEPLOY_VERSION)
    .alias("h", "help")
    .strictOptions()
    .exitProcess(false)
    .wrap(Math.min(110, process.stdout.columns || 100))
    .usage(USAGE)
    .epilogue(EPILOGUE)
    .command("$0", false, (builder) => withOptions(builder, deployCommand))
    .completion("completion", "Print a completion script for bash or zsh")
    .fail((message, error) => {
      const text = (message || error.message).replace(/\s*\n\s*/g, " ");
      const unknown = /^Unknown arguments?: ([^,]{2,})/.exec(text)?.[1];
      const meant = unknown && suggest(unknown, Object.keys((named ?? deployCommand).options));
      const help = `See "hgdeploy ${named ? `${named.name} ` : ""}--help".`;
      throw new HgdeployError("usage", text, { hint: meant ? `Did you mean --${meant}? ${help}` : help });
    });
  for (const command of COMMANDS) {
    parser.command(command.name, command.summary, (builder) => {
      named = command;
      return withOptions(builder, command).usage(`hgdeploy ${command.name} ${command.operands}\n\n${command.summary}.`);
    });
  }

  const flags = await parser.parseAsync();
  const words = flags._.map(String);
  if (flags.help || flags.version || words[0] === "completion" || "get-yargs-completions" in flags) return 0;
  const operands = [...words.slice(named ? 1 : 0), ...literal];
  if (!named && operands.length === 0) {
    if (args.length === 0) return parseArguments(["--help"]);
    if (args.at(-1) === "help") return 0;
    throw new HgdeployError("usage", "no revision or command is given", {
      hint: 'To deploy the target\'s "rev" or the checked-out revision, run "hgdeploy deploy". See "hgdeploy --help".',
    });
  }
  const command = named ?? deployCommand;
  checkOperands(command, operands);
  const meant = named
    ? undefined
    : suggest(
        operands[0] ?? "",
        COMMANDS.map(({ name }) => name),
      );
  return { command, flags, operands, meant };
}

/** The names and aliases of every command's options. */
function namesOf(isWanted: (option: Options) => boolean | undefined): Set<string> {
  const options = COMMANDS.flatMap((command) => Object.entries(command.options));
  return new Set(options.flatMap(([name, option]) => (isWanted(option) ? [name, option.alias ?? []].flat() : [])));
}

/** The parser takes any value but "true" for false, so "--dry-run=yes" would deploy. */
function checkSwitch(arg: string): void {
  const [, flag, long, short, value] = /^(--([^=]+)|-[a-zA-Z]*?([a-zA-Z]))=(.*)$/s.exec(arg) ?? [];
  if (value === undefined || value === "true" || value === "false") return;
  if (!namesOf(({ type }) => type === "boolean").has(long ?? short ?? "")) return;
  throw new HgdeployError("usage", `${flag} takes no value, but is given "${value}"`, {
    hint: `Write ${flag} alone, or with =true or =false.`,
  });
}

/** The parser knows a command's flags only once it has the command, so it would take that for a flag's value. */
function commandFirst(args: string[]): string[] {
  const valued = namesOf(({ requiresArg }) => requiresArg);
  const takesValue = (flag = ""): boolean => valued.has(/^--(.*)|^-[a-zA-Z]*(.)$/.exec(flag)?.slice(1).join("") ?? "");
  const at = args.findIndex((arg, i) => !arg.startsWith("-") && !takesValue(args[i - 1]));
  const isCommand = COMMANDS.some(({ name }) => name === args[at]) && !args.includes("--get-yargs-completions");
  return isCommand ? [...args.slice(at, at + 1), ...args.toSpliced(at, 1)] : args;
}

function withOptions(builder: Argv, { options, examples }: Command): Argv {
  for (const [line, effect] of examples) builder.example(`hgdeploy ${line}`, effect);
  return builder.options(options);
}

function checkOperands({ name, operands: shape }: Command, operands: string[]): void {
  const slots = shape.split(" ").filter(Boolean);
  const missing = slots.filter((slot) => slot.startsWith("<"))[operands.length];
  const surplus = shape.endsWith("..]") ? undefined : operands[slots.length];
  if (missing === undefined && surplus === undefined) return;
  const problem = missing ? `${name} needs ${missing}` : `"${surplus}" is one argument too many`;
  throw new HgdeployError("usage", problem, { hint: `Usage: hgdeploy ${name} ${shape}` });
}
