import { relative } from "node:path";
import { NAME } from "../../config/previews.ts";
import { printable } from "../../content/names.ts";
import { HgdeployError } from "../../errors.ts";
import type { InitResult } from "../../operations/init/init.ts";
import { shellWord } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { DRY_RUN_OPTION, patternsOption, PROJECT_OPTIONS, textOption } from "../options.ts";
import { contextOf } from "../project.ts";
import type { Terminal } from "../print/terminal.ts";

export const initCommand = defineCommand({
  name: "init",
  operands: "",
  summary: "Ask for the host, try the login, and write deploy.config.json or add a target",
  options: {
    url: textOption("url", "The host; without a folder, the site's folder is looked for"),
    target: { alias: "t", ...textOption("target", "The target's name (default: production); a new one is added") },
    fingerprint: textOption("fingerprint", "The host key or certificate to trust, by its SHA-256"),
    "private-key": textOption("private-key", "SFTP: the key's file"),
    build: textOption("build", "The command that builds the site, if not the usual one"),
    "no-build": { type: "boolean", describe: "Upload the files as they are committed" },
    root: textOption("root", 'The folder to upload, such as the build\'s output; "." is all'),
    preserve: patternsOption("Paths never to replace or delete; repeatable"),
    "site-url": textOption("site-url", "The site's web address"),
    from: {
      ...textOption("from", "Whose settings to import: git-ftp, phploy, ftp-deployment, hgftp or none"),
      choices: ["git-ftp", "phploy", "ftp-deployment", "hgftp", "none"],
    },
    bundle: { type: "boolean", describe: "Try bundle mode, and turn it on if the host can do it" },
    // The parser reads --no-login as this one's opposite.
    login: { type: "boolean", hidden: true },
    "no-login": { type: "boolean", describe: "Contact no host" },
    force: { type: "boolean", describe: "Replace a configuration that exists" },
    ...DRY_RUN_OPTION,
    ...PROJECT_OPTIONS,
  },
  examples: [
    ["init", "Answer a few questions"],
    ["init --url sftp://web@example.com --fingerprint SHA256:…", "In a script"],
    ["init -t staging --url sftp://web@example.com/~/staging", "Add a second target"],
    ["init --from git-ftp --dry-run", "See what git-ftp's settings become"],
  ],
  async run({ flags, terminal, signal }) {
    const { init } = await import("../../operations/init/init.ts");
    const context = contextOf({});
    const isAsking = context.prompt !== undefined && !terminal.mode.json && !process.env.CI;
    const say = (line: string): void => {
      if (!signal.aborted && (isAsking || !flags.quiet)) terminal.err(line);
    };
    const stopped = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(stopError())));
    const running = init({
      ...flags,
      name: flags.target,
      build: flags["no-build"] ? false : flags.build,
      privateKey: flags["private-key"],
      siteUrl: flags["site-url"],
      dryRun: flags["dry-run"],
      login: flags.login !== false && !flags["no-login"],
      context,
      dialogue: { say, ask: isAsking ? askLine : undefined },
      trace: flags.verbose ? (line) => terminal.err(["dim", line]) : undefined,
    });
    const result = await Promise.race([running, stopped]);
    const next = nextCommands(result);
    if (terminal.mode.json) terminal.json({ ok: true, ...result, next: next.map(([command]) => command) });
    else if (result.dryRun) for (const line of JSON.stringify(result.config, null, 2).split("\n")) terminal.out(line);
    else if (!flags.quiet)
      printNext(terminal, result, next, flags.config !== undefined || flags.repository !== undefined);
    return 0;
  },
});

function stopError(): HgdeployError {
  return new HgdeployError("failed", "stopped on request", { hint: "Nothing was written." });
}

/** A reader for each question, so that the password prompt has the terminal to itself. */
async function askLine(question: string): Promise<string> {
  const { createInterface } = await import("node:readline");
  const reader = createInterface({ input: process.stdin, output: process.stderr, historySize: 0 });
  return new Promise<string>((resolve, reject) => {
    const stop = (): void => {
      process.stderr.write("\n");
      reject(stopError());
    };
    // Ctrl-C and Ctrl-D both close it.
    reader.once("close", stop);
    reader.question(printable(question), (answer) => {
      reader.off("close", stop).close();
      resolve(answer.trim());
    });
  });
}

function nextCommands({ host, config, added, target }: InitResult): [string, string][] {
  if (config.targets[target]?.url?.match(NAME)) return [["hgdeploy preview .", "show the checked-out branch"]];
  const first: Record<InitResult["host"], [string, string][]> = {
    site: [["adopt", "take over the site that is there; no live file changes"]],
    unknown: [["adopt", "if the host holds the site already; no live file changes"]],
    managed: [["status", "see what the host runs"]],
    empty: [],
  };
  const commands: [string, string][] = [
    [`doctor${Object.keys(config.targets).length > 1 ? " --all" : ""}`, "check what the host allows"],
    ...first[host],
    ["deploy --dry-run", "preview a deploy"],
    ["deploy", "do it"],
  ];
  return commands.map(([words, effect]) => [`hgdeploy ${words}${added ? ` -t ${shellWord(target)}` : ""}`, effect]);
}

function printNext(terminal: Terminal, result: InitResult, next: [string, string][], isElsewhere: boolean): void {
  const { file, target, config, needsPassword, toAdd, added } = result;
  const nearby = relative(process.cwd(), file);
  const shown = nearby.startsWith("..") ? file : nearby;
  terminal.out(added ? `Added a target to ${shown}.` : `Wrote ${shown}, with no secret in it.`);
  terminal.out(["bold", `${target}: `], config.targets[target]?.url ?? "");
  if (needsPassword)
    terminal.out(
      'The password is asked for each time, unless HGDEPLOY_PASSWORD, ~/.netrc or "passwordCommand" gives it.',
    );
  terminal.out(isElsewhere ? "Next, with the same --config and --repository:" : "Next:");
  if (toAdd !== undefined) terminal.out(`  first put these settings into the target "${target}": ${toAdd}`);
  const width = Math.max(...next.map(([command]) => command.length)) + 3;
  for (const [command, effect] of next) terminal.out("  ", ["cyan", command.padEnd(width)], effect);
}
