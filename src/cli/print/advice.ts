// A command that a message advises must reach the site that the message is about, and not the default one.
import type { Target } from "../../config/target.ts";
import { shellWord } from "../../wording.ts";
import type { TargetFlags } from "../options.ts";

export type Aim = (text: string) => string;

/** A command in quotes, unless it is one that takes no target. */
const ADVISED = /"(hgdeploy (?!init\b|[^"]*--help")[^"]+)"/g;

/** Gives a function that adds, to each command in a text, the flags by which this run chose its target. */
export function aimAt({ name, url }: Target, flags: Omit<TargetFlags, "parallel">): Aim {
  const chosen = {
    "-R": flags.repository,
    "-c": flags.config,
    "-t": flags.target || flags.all ? name : undefined,
    "--url": flags.url && url,
  };
  const aimed = (command: string): string => {
    // "build" knows no host.
    const isOdd = (flag: string): boolean =>
      command.includes(` ${flag} `) || (flag === "--url" && command.startsWith("hgdeploy build "));
    const words = Object.entries(chosen).flatMap(([flag, value]) =>
      value && !isOdd(flag) ? [flag, shellWord(value)] : [],
    );
    return [command, ...words].join(" ");
  };
  return (text) => text.replace(ADVISED, (_, command: string) => `"${aimed(command)}"`);
}
