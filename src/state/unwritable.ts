import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import { joinPath } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import { type HostError, isFault } from "../transport/host-error.ts";
import type { StateFolder } from "./folder.ts";

/** The error for a state folder that can't be made or, if it `exists`, written in. Hosts don't say why, so it finds out. */
export async function unwritable(state: StateFolder, exists: boolean, cause?: HostError): Promise<HgdeployError> {
  const hint = await cureFor(state, exists, cause);
  return new HgdeployError("failed", `cannot write to the state folder ${state.path}: ${cause?.message}`, { hint });
}

async function cureFor({ transport, path }: StateFolder, exists: boolean, cause?: HostError): Promise<string> {
  if (isFault(cause, "quota")) return "Free some space on the host.";
  if (exists) {
    return `Give this account the right to write in ${path}. If another account of its group deploys too, have that one run "chmod -R g+rwX" on it, and set the host's umask to 002. If it has that right, the host may be out of room or inodes.`;
  }
  const parent = posix.dirname(path);
  if (posix.basename(path).startsWith(".")) {
    const plain = joinPath(parent, `hgdeploy-${randomBytes(6).toString("hex")}`);
    if ((await transport.makeFolders([plain]))[0]?.ok) {
      await transport.removeFolders([plain]);
      return 'The host forbids names that start with a dot. Set "stateDir" to another name, such as "_hgdeploy".';
    }
  }
  const [found] = await transport.stat([parent]);
  if (!found?.ok || !found.value) return `The host has no folder ${parent}. Check the path in "url", and "stateDir".`;
  return `This account may not write in ${parent}. If the site lies in a folder below it, such as public_html, add that to the path in "url". Otherwise give the account the right to write there, or set "stateDir" to a folder where it has it.`;
}
