import { chunksOf } from "../../content/content.ts";
import { wayBetween } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { hostBytes } from "../host-bytes.ts";
import type { Duplicate } from "../jobs.ts";
import { runScript } from "./script.ts";

/** Never onto a file, which may be a hard link to the source. */
const DUPLICATING = [
  `n=0; while read -r action && IFS= read -r from && IFS= read -r to; do n=$((n + 1)); [ -f "$from" ] && [ ! -h "$from" ] && [ ! -e "$to" ] || continue`,
  `{ [ $action = link ] && ln "$from" "$to" || cp -p "$from" "$to"; } 2>/dev/null && echo $n || rm -f "$to"; done`,
];

export async function duplicateOverSsh<Item extends Duplicate>(
  session: Session,
  all: readonly Item[],
): Promise<Item[]> {
  const { root } = session.transport;
  const bytesOf = await hostBytes(session);
  const items = all.filter(({ from, to }) => !(from + to).includes("\n"));
  const lines = items.map(({ action, from, to }) => {
    return bytesOf(`${action}\n./${wayBetween(root, from)}\n./${wayBetween(root, to)}\n`);
  });
  const done = new Set((await runScript(session, root, DUPLICATING, chunksOf(Buffer.concat(lines)))).split("\n"));
  return items.filter((_, i) => done.has(String(i + 1)));
}
