import { type Host, runs } from "./host.ts";

/** Why a path can't be put into a command at all. */
export function wireProblem({ encoding }: Host, path: string): string | undefined {
  const problem = encoding.problem(path);
  if (problem) return problem;
  const bytes = /^[ -~]*$/.test(path) ? path : encoding.encode(path).toString("latin1");
  if (/[\r\n\0]/.test(bytes)) return "FTP can't carry a name with a line break or a NUL character";
  return bytes.split("/").some((name) => name.length > 255) ? "a name can't be longer than 255 bytes" : undefined;
}

/** Why this make of server would refuse to create a path, however it is set up. */
export function serverProblem(host: Host, path: string): string | undefined {
  if (runs(host, "pure-ftpd") && /[\x00-\x1f\x7f\\]/.test(path)) {
    return "Pure-FTPd refuses names with a backslash or a control character";
  }
  return runs(host, "proftpd") && /\*.*\//s.test(path)
    ? 'ProFTPD refuses to make a folder with "*" in its name'
    : undefined;
}
