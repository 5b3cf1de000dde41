import { HgdeployError } from "../errors.ts";
import type { PhpRun, PhpRunResult } from "../hooks/context.ts";
import type { Session } from "../session/session.ts";
import { hostBytes } from "./host-bytes.ts";
import cacheCode from "./php/cache.php?raw";
import { Unavailable } from "./php/post.ts";
import runCode from "./php/run.php?raw";
import { arrayOf, literal, Script } from "./php/script.ts";
import { Unanswered } from "./ways.ts";

const UNKNOWN =
  'The file may have run, or may still be running: check that before it runs again. If it is slow, raise its "timeout".';
const CUT_SHORT = "PHP broke off in a shutdown function or a destructor, perhaps for lack of memory: see its error log";

/** Has the web server's PHP run a file of the site, once at most. The script that does it is gone afterwards. */
export async function runFile(session: Session, run: PhpRun): Promise<PhpRunResult> {
  const { path, args, variables, timeoutMs, signal } = run;
  const constants = {
    FILE: `SITE . '/' . ${literal((await hostBytes(session))(path))}`,
    ARGUMENTS: arrayOf(args.map(literal)),
    VARIABLES: arrayOf(Object.entries(variables).map((pair) => pair.map(literal).join(" => "))),
    SECONDS: Math.ceil(timeoutMs / 1000),
  };
  const script = new Script(session, { code: [cacheCode, runCode], constants, worksAsAnyUser: true });
  try {
    const { results, rest } = await script.call({ step: "run" }, { signal, timeoutMs });
    const [end, status, words = ""] = results;
    if (end === "missing") {
      throw new HgdeployError("failed", `${path} is not on the host, or PHP may not read it`, {
        hint: /\s/.test(path) ? 'Give arguments as a list in "args".' : undefined,
      });
    }
    return {
      output: Buffer.from(rest, "latin1").toString(),
      error: end === "failed" ? Buffer.from(words, "hex").toString() : end === "ending" ? CUT_SHORT : undefined,
      hasExited: end === "exited",
      status: Number(status),
    };
  } catch (error) {
    const marker = session.state.all("maintenance").length > 0 && session.target.maintenance;
    if (error instanceof Unavailable && marker) {
      throw new HgdeployError("failed", `the site answers HTTP 503 while the maintenance marker ${marker.path} is up`, {
        hint: 'Let requests for hgdeploy-*.php pass the rule for that marker, or run the hook without "maintenance".',
      });
    }
    throw error instanceof Unanswered
      ? new HgdeployError("failed", error.message, { hint: UNKNOWN, cause: error })
      : error;
  } finally {
    await script.remove();
  }
}
