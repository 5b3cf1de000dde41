import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { together } from "../../concurrency.ts";
import { collect } from "../../content/content.ts";
import { joinPath } from "../../content/paths.ts";
import { HgdeployError, withHint } from "../../errors.ts";
import { withTime } from "../../plan/files.ts";
import { resetsCacheOf } from "../../session/rules.ts";
import { unpackDocument } from "../../state/document.ts";
import { type Draft, draftOf } from "../../state/folder.ts";
import { type Journal, JOURNAL_FORMAT, type Operation } from "../../state/journal.ts";
import type { Manifest, ManifestDraft } from "../../state/manifest.ts";
import { toRows } from "../../state/rows.ts";
import { backUp } from "../backup/back-up.ts";
import { type Job, listOf } from "../job.ts";
import { draftUpdate } from "../record/record.ts";

/**
 * The state files of one switch: the backup's archive, the journal and the next manifest. All are uploaded beforehand,
 * so that one rename is all that follows the switch.
 */
export class SwitchRecords {
  #backup: { places: string[]; drafts: Draft[] } | undefined;
  #drafted: { listHash: string; draft: Draft; next: ManifestDraft } | undefined;

  /** As the next run would read it. It is kept packed, since a large site's takes tens of megabytes. */
  async journal(): Promise<Journal> {
    const { name, content } = this.#drafted!.draft;
    return unpackDocument(JOURNAL_FORMAT, await collect(content.open()), name);
  }

  /** Uploads those that the routes have outdated. */
  async draft(job: Job): Promise<void> {
    await together([this.#draftJournal(job), this.#draftBackup(job)]);
  }

  /** Puts the journal in force, behind what it needs. False, with nothing done, if the host turns out not to rename. */
  async publish({ session, plan, serial }: Job, notes: readonly Draft[]): Promise<boolean> {
    const { state } = session;
    const { draft, next } = this.#drafted!;
    const drafts = [...this.#backup!.drafts, ...notes, ...next.lists, draft].filter(({ name }) => !state.has(name));
    if (!state.canRename) await state.publish(serial, drafts);
    else if (!(await state.publishByRename(serial, drafts))) {
      // Such a host can't move a file away either.
      const [removal] = await session.transport.remove([joinPath(await state.stage(serial), draft.name)]);
      if (removal?.ok || plan.removals.length === 0) return false;
      const message = "this host allows neither deletes nor renames, so these files can't be removed";
      throw new HgdeployError("failed", message, {
        items: plan.removals.map(({ path }) => path),
        hint: 'Have the provider remove them, or add them to "preserve".',
      });
    }
    const outdated = state.all("journal").filter((file) => file.serial === serial && file.name !== draft.name);
    await state.delete(outdated.map(({ name }) => name));
    return true;
  }

  /** For a switch or a revert that finds it has to write into files: the next run must know that half of one is no edit. */
  async noteWrites(job: Job, list: readonly Operation[]): Promise<void> {
    const { session, serial } = job;
    const written = new Set(list.flatMap((one) => (one.action === "write" ? one.path : [])));
    const isNews = (one: Operation) => "after" in one && one.action !== "write" && written.has(one.path);
    const journal = written.size > 0 ? await this.journal() : undefined;
    if (!journal?.operations.some(isNews)) return;
    const operations = journal.operations.map((one) =>
      "after" in one && isNews(one) ? { ...one, action: "write" as const } : one,
    );
    const draft = draftOf(JOURNAL_FORMAT, serial, { ...journal, operations });
    await session.state.prepare(serial, [draft]);
    this.#drafted = { ...this.#drafted!, draft };
    await this.publish(job, []);
  }

  /** Puts the new manifest in force, once the switch is done. */
  async record({ session, serial }: Job): Promise<Manifest> {
    const { head, manifest } = this.#drafted!.next;
    session.emit({ type: "step", step: "record" });
    await session.state.publish(serial, [head]).catch((error: unknown) => {
      throw withHint(error, "The files are live, but that is not yet recorded. Run it again to finish.");
    });
    return manifest;
  }

  async #draftJournal(job: Job): Promise<void> {
    const { session, plan, manifest, serial, entry } = job;
    const { first, burst, last } = listOf(job);
    const operations = [...first, ...burst, ...last];
    const listHash = operations
      .reduce((hash, one) => hash.update(JSON.stringify(one)), createHash("sha256"))
      .digest("hex");
    if (listHash === this.#drafted?.listHash) return;
    const { release, takenBack } = plan;
    const records = new Map(plan.records);
    for (const one of operations) {
      const written = "after" in one && records.get(one.path);
      // A rollback may put back an edit, which the record must go on not matching.
      if (written) records.set(one.path, withTime(written, written.hash === one.after.hash ? one.after.time : null));
    }
    const resetsCache = resetsCacheOf(session.target);
    const next = await draftUpdate(session, manifest, { release, records, takenBack, entry, resetsCache });
    const draft = draftOf(JOURNAL_FORMAT, serial, {
      entry,
      previous: manifest.release,
      release,
      takenBack,
      operations,
      manifest: next.head.name,
      assumed: manifest.serial === 0 ? toRows(manifest.changes) : [],
      records: toRows(records),
    });
    this.#drafted = { listHash, draft, next };
    return session.state.prepare(serial, [draft, next.head, ...next.lists]);
  }

  async #draftBackup(job: Job): Promise<void> {
    const places = job.routes.keeping.map(({ at }) => at);
    if (isDeepStrictEqual(places, this.#backup?.places)) return;
    // The new one has the same name, and not every host lets a file be overwritten.
    await job.session.state.discard(job.serial, this.#backup?.drafts ?? []);
    this.#backup = { places, drafts: await backUp(job) };
  }
}
