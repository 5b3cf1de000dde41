import { printable } from "../../content/names.ts";
import { HostError } from "../host-error.ts";
import { type Host, runs } from "./host.ts";

export function nameProblem(host: Host, path: string): string | undefined {
  return wireProblem(host, path) ?? serverProblem(host, path);
}

/** The error for a path that must stay off the wire. What the host holds already can be reached by more names. */
export function nameError(host: Host, path: string, use: "reach" | "create"): HostError | undefined {
  const problem = wireProblem(host, path) ?? (use === "create" ? serverProblem(host, path) : undefined);
  return problem === undefined ? undefined : new HostError("unsupported", `${printable(path)}: ${problem}`);
}

/** Why a path can't be put into a command at all. */
function wireProblem({ encoding }: Host, path: string): string | undefined {
  const problem = encoding.problem(path);
  if (problem) return problem;
  const bytes = /^[ -~]*$/.test(path) ? path : encoding.encode(path).toString("latin1");
  if (/[\r\n\0]/.test(bytes)) return "FTP can't carry a name with a line break or a NUL character";
  return bytes.split("/").some((name) => name.length > 255) ? "a name can't be longer than 255 bytes" : undefined;
}

/** Why this make of server would refuse to create a path, however it is set up. */
function serverProblem(host: Host, path: string): string | undefined {
  if (!runs(host, "pure-ftpd")) return undefined;
  if (/[\x00-\x1f\x7f\\]/.test(path)) return "Pure-FTPd refuses names with a backslash or a control character";
  return / (?:\/|$)/.test(path) ? 'Pure-FTPd turns a space at the end of a name into "_"' : undefined;
}
