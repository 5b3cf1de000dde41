import { printable } from "../../content/names.ts";
import { HostError, type HostFault } from "../host-error.ts";
import type { Answer } from "./requests.ts";

export const STATUS = { ok: 0, end: 1, missing: 2, denied: 3, failure: 4, unsupported: 8 } as const;

// Codes above 8 belong to later versions of the protocol, but some servers send them regardless.
const FAULTS: Record<number, HostFault> = {
  2: "missing",
  3: "denied",
  6: "busy",
  7: "busy",
  8: "unsupported",
  10: "missing",
  14: "quota",
  15: "quota",
  17: "busy",
};

const WORDS: [RegExp, HostFault][] = [
  [
    /quota (?:\w+ )?(?:exceeded|reached)|over quota|no space left|not enough space|out of (?:disk )?space|disk (?:is )?full/i,
    "quota",
  ],
  [/\b(?:is locked|being used by|in use|sharing violation|resource busy|file busy|try again|temporarily)\b/i, "busy"],
];

export function hasStatus(answer: Answer, code: number): boolean {
  return answer.kind === "status" && answer.code === code;
}

export function isMissing(answer: Answer): boolean {
  return answer.kind === "status" && FAULTS[answer.code] === "missing";
}

/** OpenSSH says only "Failure" for a full disk, a name that is taken, a folder that is not empty, and more. */
export function isVague(answer: Answer): boolean {
  return answer.kind === "status" && answer.code === STATUS.failure && /^(?:failure\.?)?$/i.test(answer.text);
}

export function isTaken(answer: Answer): boolean {
  return answer.kind === "status" && (answer.code === 11 || /\bexists\b/i.test(answer.text));
}

/** What a vague answer most likely means. */
export type Guess = readonly [fault: HostFault, reason: string];

export const PROBABLY_FULL: Guess = ["quota", "the disk or the account's quota is probably full"];

/** The error for an answer that is not the one hoped for. */
export function errorOf(answer: Answer, guess?: Guess): HostError {
  if (answer.kind === "lost") return answer.error;
  if (answer.kind !== "status" || answer.code === STATUS.ok) {
    return new HostError("protocol", `the server's reply (${answer.kind}) does not fit the request`);
  }
  const words = printable(answer.text) || `SFTP status ${answer.code}`;
  if (guess && isVague(answer)) return new HostError(guess[0], `${words} (${guess[1]})`);
  const fault = FAULTS[answer.code] ?? WORDS.find(([pattern]) => pattern.test(words))?.[1] ?? "denied";
  return new HostError(fault, words);
}

export function expectOk(answer: Answer, guess?: Guess): void {
  if (!hasStatus(answer, STATUS.ok)) throw errorOf(answer, guess);
}
