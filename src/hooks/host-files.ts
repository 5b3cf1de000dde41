import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { posix } from "node:path";
import type { Content } from "../content/content.ts";
import { foldersOf, joinPath } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import { needsGroup, rightsLost } from "../plan/modes.ts";
import { isFault, unwrap } from "../transport/host-error.ts";
import { tryOverwriting } from "../transport/overwriting.ts";
import { showsGroups } from "../transport/shown-groups.ts";
import type { Transport } from "../transport/transport.ts";
import type { ActionContext } from "./context.ts";

export async function changeMode(path: string, mode: number, transport: Transport, context: ActionContext) {
  const full = joinPath(transport.root, path);
  const [found] = unwrap(await transport.adjust([{ path: full, mode }]));
  if (!found) throw new HgdeployError("failed", `${path} is not on the host`);
  if (found.type === "link") throw new HgdeployError("failed", `${path} is a link`, { hint: "Name what it leads to." });
  if (found.mode === undefined) {
    // This server shows no modes, so only its reply can tell.
    const { host } = context.target;
    if (host.protocol === "ftp") await transport.raw(`SITE CHMOD ${mode.toString(8)} ${full}`, host.timeoutMs);
  } else if ((found.mode & 0o777) !== (mode & 0o777)) {
    throw new HgdeployError("failed", `the host left ${path} at mode ${found.mode.toString(8)}`, {
      hint: "Check that the account owns it, and that the host allows chmod.",
    });
  }
}

/** With the folders above it, the site's own included. */
export async function makeFolder(path: string, transport: Transport): Promise<void> {
  const full = joinPath(transport.root, path);
  const [found] = unwrap(await transport.stat([full]));
  if (found?.type === "folder") return;
  const above = foldersOf(full);
  const present = await transport.stat(above);
  const missing = above.filter((_, index) => present[index]?.ok && present[index].value === undefined);
  unwrap(await transport.makeFolders([...missing, full]));
}

/** Sends the file under another name first, so that the path never holds half of it. */
export async function uploadFile(from: string, path: string, transport: Transport, { signal, target }: ActionContext) {
  const source = await stat(from).catch(() => undefined);
  if (!source?.isFile()) throw new HgdeployError("failed", `${from} is missing, or is not a file`);
  const content: Content = { size: source.size, open: () => createReadStream(from, { signal }) };
  const to = joinPath(transport.root, path);
  const [old] = unwrap(await transport.stat([to]));
  if (old?.type === "folder") throw new HgdeployError("failed", `${path} is a folder on the host`);
  if (!old) await makeFolder(foldersOf(path).at(-1) ?? "", transport);

  const mode = (old?.type === "file" ? old.mode : undefined) ?? (source.mode & 0o100 ? 0o755 : 0o644);
  const ownership = old?.type === "file" ? old.ownership : undefined;
  const send = async (name: string) => {
    await transport.upload(name, content, { mode, isLive: name === to });
    const [sent] = unwrap(await transport.adjust([{ path: name, mode, ownership }]));
    if (sent?.size !== content.size) {
      throw new HgdeployError("failed", `the host stored ${sent?.size ?? 0} of ${content.size} bytes`);
    }
    signal.throwIfAborted();
    return sent;
  };
  const staged = joinPath(posix.dirname(to), `hgdeploy-${randomBytes(12).toString("hex")}.tmp`);
  try {
    const sent = await send(staged);
    const isUsable = rightsLost(mode, ownership, sent.ownership) === 0;
    const isInDoubt =
      target.host.protocol === "ftp" && needsGroup(mode) && !(await showsGroups(transport, [old, sent]));
    if (isUsable && !isInDoubt) {
      const [moved] = await transport.rename([{ from: staged, to }]);
      if (!moved || moved.ok) return;
      if (!isFault(moved.error, "denied", "unsupported") || old?.type === "link") throw moved.error;
    }
    // No rename will do, but the host has just shown that it takes the whole file.
    const overwriting = old && (await tryOverwriting(transport, posix.dirname(to)));
    if (!isUsable && overwriting !== "writes into") {
      throw new HgdeployError("failed", `this account can't give a new file the owner and group of ${path}`, {
        hint: "Give its folder that group and the setgid bit.",
      });
    }
    if (overwriting === "spares") unwrap(await transport.remove([to]));
    await send(to);
  } catch (error) {
    await transport.remove([staged]).catch(() => {});
    throw error;
  }
  unwrap(await transport.remove([staged]));
}
