import { zip } from "../../concurrency.ts";
import { nameFromBytes } from "../../content/names.ts";
import { rightsLost } from "../../plan/modes.ts";
import type { Session } from "../../session/session.ts";
import { uploadEachConfirmed } from "../../state/confirmed-upload.ts";
import { hostPathOf, type Operation } from "../../state/journal.ts";
import { unwrap } from "../../transport/host-error.ts";
import { tryOverwriting } from "../../transport/overwriting.ts";

/** The last resort: files of the spool are uploaded to their live paths. The staged copies have shown that all fits. */
export async function overwrite(
  session: Session,
  serial: number,
  writes: (Operation & { action: "write" })[],
): Promise<void> {
  const { transport, state, spool, livePath } = session;
  const olds = unwrap(await transport.stat(writes.map(({ path }) => livePath(path))));
  const all = zip(writes, olds).map(([write, old]) => ({ ...write, old, live: livePath(write.path) }));
  const isInDoubt = !state.canRename && olds.some((old) => old?.type === "file");
  const removeFirst = isInDoubt && (await tryOverwriting(transport, await state.stage(serial))) === "spares";
  // They only make room, so a host that forbids deletes may keep them.
  await transport.remove(all.map(({ from }) => hostPathOf(session, from)));
  // A write through a link would land elsewhere.
  unwrap(await transport.remove(all.flatMap(({ old, live }) => (old?.type === "link" ? live : []))));
  await transport.adjust(
    all.flatMap(({ old, live, mode = 0 }) =>
      old?.mode !== undefined && !(old.mode & 0o200) ? { path: live, mode: mode | 0o200 } : [],
    ),
  );

  const sent = await uploadEachConfirmed(
    transport,
    all.filter(({ isLink }) => !isLink),
    ({ path, live, after, old, mode = 0 }) => {
      const options = { mode: mode | 0o600, isLive: true };
      return { path: live, label: path, content: spool.get(after.hash), options, oldSize: old?.size, removeFirst };
    },
  );
  await makeLinks(
    session,
    all.flatMap(({ isLink, live, after }) => (isLink ? { path: live, hash: after.hash } : [])),
  );

  const changes = [...sent].map(([{ live, mode, ownership, after }, stat]) => ({
    path: live,
    mode: mode === stat.mode ? undefined : mode,
    ownership: rightsLost(mode ?? 0, ownership, stat.ownership) === 0 ? undefined : ownership,
    time: after.time ?? undefined,
  }));
  for (const [{ path, mode = 0, ownership }, outcome] of zip([...sent.keys()], await transport.adjust(changes))) {
    if (outcome.ok && rightsLost(mode, ownership, outcome.value?.ownership) !== 0)
      session.warn(`${path} has lost its owner or group: check that the web server has access`);
  }
}

/** Symbolic links at paths of the host, whose texts are in the spool. */
export async function makeLinks(
  { transport, spool }: Session,
  wanted: readonly { path: string; hash: string }[],
): Promise<void> {
  const links = [];
  for (const { path, hash } of wanted) links.push({ path, target: nameFromBytes(await spool.read(hash)) });
  unwrap(await transport.remove(links.map(({ path }) => path)));
  unwrap(await transport.makeLinks(links));
}
