// Turns a command line that failed into the one that was probably meant. That one is only ever shown, never run.
import { existsSync } from "node:fs";
import { suggest } from "../../config/file/suggest.ts";
import { withoutPassword } from "../../config/url.ts";
import type { Command } from "../command.ts";
import { deployCommand } from "../commands/deploy.ts";
import { COMMANDS } from "../commands/index.ts";
import { awaitedBy, commandNamed, optionNames } from "./words.ts";

/** What other tools call each command. */
const OTHER_NAMES: Record<string, string[]> = {
  deploy: ["push", "upload", "publish", "release", "put", "send", "update", "up", "apply"],
  "deploy --dry-run": ["plan", "dry-run"],
  "deploy --dry-run --diff": ["diff"],
  rollback: ["undo", "revert", "backout", "reset"],
  status: ["st", "show", "info", "outgoing", "summary"],
  log: ["history"],
  init: ["setup", "config", "configure", "login", "new"],
  doctor: ["check", "test"],
  adopt: ["catchup"],
  pull: ["download", "fetch", "get"],
  "verify --repair": ["repair"],
  targets: ["list", "ls", "paths", "remote"],
};

/** What other tools call each option. */
const OTHER_OPTIONS: Record<string, string[]> = {
  force: ["f"],
  "dry-run": ["d", "whatif", "preview", "pretend", "simulate", "test", "noop", "check"],
  target: ["s", "e", "scope", "env", "environment"],
  exclude: ["x", "ignore"],
  include: ["i", "only"],
  repository: ["cwd"],
  connections: ["j", "jobs"],
  verbose: ["debug"],
  quiet: ["silent"],
  version: ["V"],
};

const REVISION_FLAG = /^(?:-r|--?rev(?:ision)?(?:=|$))(.*)$/s;

export interface Correction {
  args: string[];
  /** The arguments that were replaced. */
  wrong: string[];
  /** Set if this option is all that changed. */
  option?: string;
}

/** Undefined if nothing in it is a known slip. */
export function correct(args: readonly string[], targets: readonly string[]): Correction | undefined {
  const { words, flags } = divide(args);
  const wrong: string[] = [];
  const [first = ""] = words;
  if (first === "completion") return undefined;
  const meant = commandNamed(first) || targets.includes(first) ? undefined : commandLike(first);
  if (meant) wrong.push(first);
  const [name, ...ownFlags] = (meant ?? commandNamed(first)?.name)?.split(" ") ?? [];
  const command = commandNamed(name) ?? deployCommand;
  const takesRevision = command.operands.includes("REV");

  const operands: string[] = [];
  const options = ownFlags.filter((flag) => !args.includes(flag));
  for (const word of words.slice(name ? 1 : 0)) {
    const isTarget = targets.includes(word) && !flags.some(([, value]) => value === word);
    const option = isTarget ? ["-t", word] : optionFor(word, command);
    if (option) wrong.push(word);
    if (option) options.push(...option);
    else operands.push(word);
  }

  const renamed: string[] = [];
  for (const [flag, ...value] of flags) {
    const better = optionLike(flag, command);
    const revision = better || !takesRevision ? undefined : REVISION_FLAG.exec(flag)?.[1];
    if (better !== undefined || revision !== undefined) wrong.push(flag);
    if (better) renamed.push(better.replace(/=.*/s, ""));
    if (revision === undefined) options.push(better ?? flag, ...value);
    else operands.push(...(revision ? [revision] : value));
  }

  if (takesRevision && command.operands.includes("BASE") && operands.length === 2) {
    wrong.push(...operands);
    operands.splice(0, 2, operands.join(":"));
  }
  if (wrong.length === 0) return undefined;
  const lead = name === undefined && operands.length > 0 ? [] : [command.name];
  return { args: [...lead, ...operands, ...options], wrong, option: wrong.length === 1 ? renamed[0] : undefined };
}

/** The option that an operand was meant as. */
function optionFor(word: string, { options, operands }: Command): string[] | undefined {
  if (/^(?:\w+:\/\/|file:)/i.test(word)) return ["--url", word];
  if (!operands.includes("REV")) return undefined;
  if (options[word]?.type === "boolean" && word !== "force") return [`--${word}`];
  // A plain name is more likely a branch, even where a folder has it too.
  const isPath = /[^./\\]/.test(word) && /[./\\]/.test(word) && existsSync(word);
  return isPath && options.include ? ["-I", word] : undefined;
}

/** Parts the command and its operands from the options, each of which keeps its value. */
function divide(args: readonly string[]): { words: string[]; flags: [string, ...string[]][] } {
  const words: string[] = [];
  const flags: [string, ...string[]][] = [];
  // For `changes`, one -r chooses the removed files.
  const isRevision = (arg: string) =>
    arg !== "-r" || !args.includes("changes") || args.lastIndexOf(arg) > args.indexOf(arg);
  let open: string[] | undefined;
  for (const arg of args) {
    // Word processors and web pages turn "--" into a dash.
    if (/^[-–—]./.test(arg) && !(open && !arg.startsWith("-"))) {
      const flag: [string] = [arg === "-r" && !isRevision(arg) ? "--removed" : arg];
      flags.push(flag);
      const awaits = awaitedBy(arg) ?? awaitedBy(optionLike(arg, deployCommand));
      open = awaits || REVISION_FLAG.exec(flag[0])?.[1] === "" ? flag : undefined;
    } else {
      (open ?? words).push(arg);
      open = undefined;
    }
  }
  return { words, flags };
}

function commandLike(word: string): string | undefined {
  const known = Object.keys(OTHER_NAMES).find((command) => OTHER_NAMES[command]?.includes(word.toLowerCase()));
  const names = COMMANDS.map(({ name }) => name);
  // "deploy-2" or "sync/v1" is a revision.
  return known ?? (/^[a-z-]+$/i.test(word) ? suggest(word, names) : undefined);
}

/** Undefined for a flag that is right, or like none of the command's. */
function optionLike(flag: string, command: Command): string | undefined {
  const [, dashes = "", name = "", value = ""] = /^([-–—]+)([^=]*)(.*)$/s.exec(flag) ?? [];
  const known = optionNames([command]).add("help").add("version");
  const isShort = dashes === "-" && !(name.length > 1 && known.has(name));
  if (isShort ? known.has(name) : dashes === "--" && known.has(name.replace(/^no-/, ""))) return undefined;
  const other = Object.keys(OTHER_OPTIONS).find((option) =>
    OTHER_OPTIONS[option]?.includes(name.length > 1 ? name.toLowerCase() : name),
  );
  const long = [...known].filter((each) => each.length > 1);
  const isGuessable = name.length > (isShort ? 3 : 1) && !/^rev(?:ision)?$/.test(name);
  const meant = known.has(name) ? name : (other ?? (isGuessable ? suggest(name, long) : undefined));
  return meant && known.has(meant) ? `${meant.length > 1 ? "--" : "-"}${meant}${value}` : undefined;
}

/** As it can be typed again, without the password of a URL. */
export function commandLine(args: readonly string[]): string {
  const shown = args.map((arg, i) => {
    const [, flag = "", value = arg] = /^(--url=)(.*)/s.exec(arg) ?? [];
    const text = flag + (flag || args[i - 1] === "--url" ? withoutPassword(value) : value);
    if (/^[\p{L}\p{N}_@%+=:./~-]+$/u.test(text)) return text;
    // cmd.exe knows only double quotes.
    return process.platform === "win32" ? `"${text}"` : `'${text.replaceAll("'", "'\\''")}'`;
  });
  return ["hgdeploy", ...shown].join(" ");
}
