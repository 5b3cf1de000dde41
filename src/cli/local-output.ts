import { isAbsolute, relative } from "node:path";
import { findRepository } from "../history/open.ts";
import type { Invocation } from "./command.ts";
import type { ProjectFlags } from "./options.ts";

/** Backups and reports hold the host's own files. Once committed, they would be deployed like any other. */
export function warnIfInRepository({ flags, terminal }: Invocation<ProjectFlags>, file: string): void {
  let path;
  try {
    path = relative(findRepository(flags.repository, process.cwd()).root, file);
  } catch {
    return;
  }
  if (terminal.mode.quiet || path.startsWith("..") || isAbsolute(path)) return;
  terminal.err(
    ["yellow", "warning: "],
    `${path} may hold the site's secrets, and is in the working copy: don't commit it`,
  );
}
