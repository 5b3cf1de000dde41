// "hgdeploy preview" has always deployed a branch of that name, and a later command must not change what a script does.
import { AmbiguousRevision } from "../../history/revision-errors.ts";
import { withSource } from "../../source/source.ts";
import { type Call, parseArguments } from "./parse.ts";
import { commandNamed, firstWordAt } from "./words.ts";

/** The words that were commands from the start. Never add to them. */
const RESERVED_WORDS =
  "init doctor adopt deploy changes status log rollback verify pull clean backup restore unlock sync on-push targets".split(
    " ",
  );

/** The options that a deploy had by then. With any other, such as "preview --list", the line has never been one. */
const FIRST_OPTIONS =
  /^(?:_|\$0|[ntRcqvIX]|dry-run|diff|allow|force|expect-plan|wait|wait-timeout|format|report|atomic|include|exclude|target|all|url|connections|parallel|repository|config|json|quiet|verbose)$/;

/** The deploy that a command line stands for, if its only word is both a later command and a revision. */
export async function asDeployOfWord(args: readonly string[]): Promise<Call | undefined> {
  const at = firstWordAt(args);
  const word = commandNamed(args[at])?.name;
  if (word === undefined || RESERVED_WORDS.includes(word)) return undefined;
  let call;
  try {
    call = parseArguments(args.toSpliced(at, 0, "deploy"));
  } catch {
    // It has a second word, or an option that no deploy takes.
    return undefined;
  }
  if (typeof call === "string" || !Object.keys(call.flags).every((name) => FIRST_OPTIONS.test(name))) return undefined;
  const repository = typeof call.flags.repository === "string" ? call.flags.repository : undefined;
  const isRevision = await withSource({ repository }, async (source) => (await source.history()).resolve(word)).then(
    () => true,
    (error: unknown) => error instanceof AmbiguousRevision,
  );
  return isRevision ? call : undefined;
}
