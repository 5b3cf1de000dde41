import type { Digest } from "../../content/spool.ts";
import type { RecordChanges } from "../../plan/files.ts";
import type { Secret } from "../../plan/guards.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import { secretIn, SNIFFED_BYTES } from "../../plan/secrets.ts";
import type { Session } from "../../session/session.ts";
import type { Compared } from "./checked-plan.ts";

export function secretAt({ spool }: Session, path: string, { hash }: Digest): string | undefined {
  return secretIn(path, spool.has(hash) ? spool.start(hash, SNIFFED_BYTES) : Buffer.alloc(0));
}

/** The secrets that a plan publishes and that the user must hear of. Their records are to say so. */
export function findSecrets(session: Session, { tree, before, writes, records }: Compared) {
  const { mode, except } = session.target.secrets;
  const isExcepted = compilePatterns(except);
  const secrets: Secret[] = [];
  const marked: RecordChanges = new Map();
  for (const { path, file } of mode === "allow" ? [] : writes) {
    // A file without a record is the host's own, which a backup gives back.
    const record = records.get(path);
    const reason = record && file.kind !== "link" && !isExcepted(path) ? secretAt(session, path, file) : undefined;
    if (!record || reason === undefined) continue;
    const old = before.files.get(path);
    if (tree.isWhole ? mode === "refuse" || !old?.secret : !old) secrets.push({ path, reason });
    marked.set(path, { ...record, secret: true });
  }
  return { secrets, records: marked.size > 0 ? new Map([...records, ...marked]) : records };
}
