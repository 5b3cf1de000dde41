import yargs from "yargs";
import { suggest } from "../../config/file/suggest.ts";
import { withoutPassword } from "../../config/url.ts";
import { HgdeployError } from "../../errors.ts";
import type { Command } from "../command.ts";
import { deployCommand } from "../commands/deploy.ts";
import { COMMANDS } from "../commands/index.ts";
import { allCommands, EXIT_CODES_HELP, overview, withOptions } from "./help.ts";
import { commandNamed, firstWordAt, optionNames } from "./words.ts";

/** Set by the build. */
declare const HGDEPLOY_VERSION: string;
export const VERSION = HGDEPLOY_VERSION;

export interface Call {
  command: Command;
  flags: Record<string, unknown>;
  operands: string[];
}

/** Options of other tools that have no like here. */
const ELSEWHERE: [RegExp, string][] = [
  [/^(?:p|pass(?:word|wd)?)$/, "Set HGDEPLOY_PASSWORD, or type the password when it is asked for."],
  [/^(?:u|user(?:name)?|host|server|port|path)$/, 'It goes in the URL: --url "sftp://user@host:22/folder".'],
  [/^(?:y|yes)$/, "Leave it out: hgdeploy asks for no confirmation."],
];

/** The call to make, or the text that was asked for, such as the help. */
export function parseArguments(given: string[]): Call | string {
  const end = given.includes("--") ? given.indexOf("--") : given.length;
  // The parser would take "-0" for a number.
  const args = given
    .slice(0, end)
    .map((arg) => (arg === "-0" ? "--print0" : arg.replace(/^--wait=/, "--wait-timeout=")));
  const literal = given.slice(end + 1);

  if (given.length === 0 || args[0] === "help" || args[0] === "/?") return parseArguments([...args.slice(1), "--help"]);
  if (args.length === 1 && args[0] === "version") return parseArguments(["--version"]);
  args.forEach(checkSwitch);

  const at = firstWordAt(args);
  const named = commandNamed(args[at]);
  const command = named ?? deployCommand;
  if (args[at] === "completion") chooseShell(args[at + 1]);
  const width = Math.min(110, process.stdout.columns || 100);
  const parser = withOptions(yargs(), command)
    .scriptName("hgdeploy")
    .parserConfiguration({
      "camel-case-expansion": false,
      "dot-notation": false,
      "greedy-arrays": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
    })
    .locale("en")
    .version(VERSION)
    .alias("h", "help")
    .strictOptions()
    .wrap(width)
    .usageConfiguration({ "hide-types": true })
    .epilogue(EXIT_CODES_HELP)
    .fail((message, error) => {
      const text = (message || error.message).replace(/\s*\n\s*/g, " ");
      checkChoice(text, command);
      const unknown = /^Unknown arguments?: ([^,]+)/.exec(text)?.[1] ?? "";
      const help = `See "hgdeploy ${named ? `${named.name} ` : ""}--help".`;
      throw new HgdeployError("usage", text, { hint: ELSEWHERE.find(([names]) => names.test(unknown))?.[1] ?? help });
    });

  if (named) parser.usage(`hgdeploy ${named.name} ${named.operands}\n\n${named.summary}.`);
  else parser.usage("").completion("completion", false);

  let printed = "";
  const flags = parser.parseSync(
    named ? args.toSpliced(at, 1) : args,
    {},
    (_error, _flags, text) => void (printed = text),
  );
  if (printed && flags.help && !named) return flags.all ? allCommands() : overview();
  if (printed) return printed;
  const operands = [...flags._.map(String), ...literal];
  if (!named && operands.length === 0) {
    throw new HgdeployError("usage", "no revision or command is given", {
      hint: 'To deploy the target\'s "rev" or the checked-out revision, run "hgdeploy deploy". See "hgdeploy --help".',
    });
  }
  checkOperands(command, operands);
  return { command, flags, operands };
}

/** The parser prints the script for the shell that the environment names. */
function chooseShell(shell: string | undefined): void {
  if (shell === undefined || shell.startsWith("-")) return;
  if (!/^(?:bash|zsh|fish)$/.test(shell))
    throw new HgdeployError("usage", `there is no completion for "${shell}"`, { hint: "Name bash, zsh or fish." });
  Object.assign(process.env, { SHELL: shell, ZSH_NAME: "" });
}

/** Rewords the parser's complaint of a value that is none of an option's choices. */
function checkChoice(complaint: string, { options }: Command): void {
  const [, name = "", given = ""] = /^Invalid values: Argument: ([\w-]+), Given: "(.*?)", /.exec(complaint) ?? [];
  const choices = options[name]?.choices?.map(String);
  if (!choices) return;
  const meant = suggest(given, choices);
  throw new HgdeployError("usage", `--${name} does not take "${given}"`, {
    hint: `${meant ? `Did you mean "${meant}"? ` : ""}It takes one of: ${choices.join(", ")}.`,
  });
}

/** The parser takes any value but "true" for false, so "--dry-run=yes" would deploy. */
function checkSwitch(arg: string): void {
  const [, flag, long, short, value] = /^(--([^=]+)|-[a-zA-Z]*?([a-zA-Z]))=(.*)$/s.exec(arg) ?? [];
  if (value === undefined || value === "true" || value === "false") return;
  if (!optionNames(COMMANDS, ({ type }) => type === "boolean").has(long ?? short ?? "")) return;
  throw new HgdeployError("usage", `${flag} takes no value, but is given "${value}"`, {
    hint: `Write ${flag} alone, or with =true or =false.`,
  });
}

function checkOperands({ name, operands: shape }: Command, operands: string[]): void {
  const url = operands.find((operand) => /^\s*\w+:\/\//.test(operand));
  if (url !== undefined) {
    throw new HgdeployError("usage", `"${withoutPassword(url)}" is a URL, not a revision or a path`, {
      hint: "Name the host with --url, and give its password in HGDEPLOY_PASSWORD.",
    });
  }
  const slots = shape.split(" ").filter(Boolean);
  const missing = slots.filter((slot) => slot.startsWith("<"))[operands.length];
  const surplus = shape.endsWith("..]") ? undefined : operands[slots.length];
  if (missing === undefined && surplus === undefined) return;
  const problem = missing ? `${name} needs ${missing}` : `"${withoutPassword(surplus ?? "")}" is one argument too many`;
  throw new HgdeployError("usage", problem, { hint: `Usage: hgdeploy ${name} ${shape}` });
}
