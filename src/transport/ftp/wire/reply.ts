import { printable } from "../../../content/names.ts";
import { HostError, type HostFault } from "../../host-error.ts";

export interface Reply {
  code: number;
  /** As received, codes included. */
  lines: string[];
}

export function tooLong(what: string, limit: number): HostError {
  const size = limit < 2 ** 20 ? `${limit / 2 ** 10} KiB` : `${limit / 2 ** 20} MiB`;
  return new HostError("protocol", `the server sent ${what} of more than ${size}`);
}

export function isDone(reply: Reply): boolean {
  return reply.code >= 200 && reply.code < 300;
}

export function isUnknownCommand(reply: Reply): boolean {
  return [202, 500, 502, 504].includes(reply.code);
}

/** The server's words on one line, safe to print. */
export function wordsOf(reply: Reply): string {
  const text = reply.lines.map((line, i) =>
    i === 0 ? line.replace(/^(\d+)-/, "$1 ") : line.replace(/^\d{3}[ -]/, ""),
  );
  return printable(
    text
      .join(" ")
      .replace(/\s+/g, " ")
      .replace(/(?<=[ '"])\/{2,}/g, "/")
      .trim()
      .slice(0, 500),
  );
}

/** Of a full disk, vsftpd and Pure-FTPd say only that writing failed. */
const QUOTA =
  /quota|failure writing to local file|error during write to file|no space|not enough (?:disk )?space|disk (?:is )?full|insufficient (?:storage|disk)/i;
const LOCKED = /used by another|in use|locked|sharing violation|(?:file|resource) busy|try again/i;
const MISSING = /no such (?:file|dir)|not found|not exist|n't exist|non-exist|cannot find|not a directory/i;
const DENIED = /denied|permission|not permitted|no access|prohibited|forbidden|not allowed|read-only/i;
const IN_THE_WAY =
  /is a directory|not empty|(?:file|already) exists|name too long|invalid argument|cross-device|file system error/i;

/**
 * The cause that a reply states in words, if it states just one. The codes tell little: 550 stands for nearly any
 * refusal, and Pure-FTPd gives 451, "try again", for a rename that can never work.
 */
export function statedFault(reply: Reply, ...paths: string[]): HostFault | undefined {
  // A file may be called "quota exceeded".
  const echoes = paths.filter((path) => path.length > 1).sort((a, b) => b.length - a.length);
  const text = echoes.reduce((rest, path) => rest.replaceAll(path, ""), reply.lines.join(" "));
  if (QUOTA.test(text)) return "quota";
  if (MISSING.test(text)) return DENIED.test(text) ? undefined : "missing";
  if (LOCKED.test(text)) return "busy";
  return DENIED.test(text) || IN_THE_WAY.test(text) ? "denied" : undefined;
}

/** "Try again", with no cause given. Some servers say that of a path that is absent. */
export class UnclearRefusal extends HostError {}

/** The error for a reply that refuses to act on a path. "missing" and "denied" are guesses until a look-up agrees. */
export function refusal(reply: Reply, ...paths: string[]): HostError {
  const stated = statedFault(reply, ...paths);
  // pyftpdlib gives a full disk the code of a broken connection.
  const fault = reply.code === 426 && stated === "quota" ? stated : (faultOfCode(reply) ?? stated);
  const message = `${paths.map(printable).join(" to ")}: ${wordsOf(reply)}`;
  return !fault && reply.code < 500 ? new UnclearRefusal("busy", message) : new HostError(fault ?? "denied", message);
}

function faultOfCode(reply: Reply): HostFault | undefined {
  if (isUnknownCommand(reply)) return "unsupported";
  if (reply.code < 400) return "protocol";
  if (reply.code === 452 || reply.code === 552) return "quota";
  return reply.code === 425 || reply.code === 426 ? "connection" : undefined;
}
