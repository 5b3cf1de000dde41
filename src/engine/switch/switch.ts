import { orDeclined } from "../../helper/ways.ts";
import { hostPathOf, type Operation } from "../../state/journal.ts";
import { isFault } from "../../transport/host-error.ts";
import { tryOverwriting } from "../../transport/overwriting.ts";
import { execute, type Failure } from "../host/execute.ts";
import { type Job, listOf, rerouted } from "../job.ts";
import { type Fact, learn } from "../route/facts.ts";
import type { Route } from "../route/routes.ts";
import { expectationsOf } from "../route/switch-list.ts";
import type { SwitchRecords } from "../stage/journal.ts";
import { warnOf } from "../stage/rights.ts";
import { stage } from "../stage/stage.ts";
import { markOtherMounts } from "../stage/survey.ts";
import type { HostPhp } from "./host-php.ts";

/**
 * The only step that changes the live site. An executor on the host gets the burst, and the transport all that is left.
 * What the host refuses is a fact like any other: its route is chosen and staged again.
 */
export async function switchOver(start: Job, records: SwitchRecords, php?: HostPhp): Promise<void> {
  const { session, serial } = start;
  if (!start.facts.canRename && start.routes.writes.length > 0)
    session.warn("this host can't rename, so files are overwritten in place: a visitor may get half a file meanwhile");
  let done: Operation[] = [];
  let firstError: unknown;
  for (let job = start; ;) {
    const earlier = new Set(done.map(keyOf));
    const byTransport = async (operations: readonly Operation[], isFirstTry: boolean): Promise<Failure[]> => {
      const due = operations.filter((one) => !earlier.has(keyOf(one)));
      const execution = await execute(session, due, { serial, isFirstTry, reset: async () => php?.resetSoon() });
      done = done.concat(execution.done);
      return execution.failed;
    };
    const { first, burst, last } = listOf(job);
    await records.noteWrites(job, burst);
    let failed = await byTransport(first, job === start);
    if (failed.length === 0) {
      const onHost = job === start && php ? await onTheHost(job, burst, php) : undefined;
      done = done.concat(burst.slice(0, onHost ?? 0));
      failed = await byTransport(burst.slice(onHost), job === start && onHost === undefined);
    }
    if (failed.length === 0) {
      await php?.finishSwitch();
      await byTransport(last, true);
      return report(start, job);
    }
    firstError ??= failed[0]!.error;
    const inFolder = new Set(job.routes.writes.flatMap(({ isInFolder, path }) => (isInFolder ? path : [])));
    const news = failed.map((failure) => factFrom(failure, inFolder));
    const next = rerouted(job, learn(job.facts, news));
    const paths = new Set(news.map(([, path]) => path));
    const pinned = next.routes.writes.filter((route) => route.switch === "write" && paths.has(route.path));
    if (pinned.length > 0 && !(await mayOverwrite(job, pinned))) throw firstError;
    job = await stage(next).catch((error) => Promise.reject(isFault(error, "connection") ? error : firstError));
  }
}

/** The same for each way in which a path may get its new content, or lose its old. */
function keyOf(one: Operation): string {
  return `${"after" in one ? "write" : "before" in one ? "remove" : one.action} ${"path" in one ? one.path : ""}`;
}

/** How much of the burst is known to be done. Undefined if nothing on the host was asked. */
async function onTheHost(job: Job, burst: Operation[], php: HostPhp): Promise<number | undefined> {
  const { session, plan, facts, routes } = job;
  const byPhp = await php.switch();
  // Starting a program for each file pays only where the transport would wait for each.
  const gains = facts.canBundle && session.target.host.protocol === "sftp" && !facts.isPipelined;
  if (byPhp !== undefined || !gains) return byPhp;
  const { executeInShell } = await import("../../helper/operations.ts");
  const expectations = expectationsOf(plan, routes);
  const count = await orDeclined(session, executeInShell(session, [...expectations, ...burst]));
  const done = typeof count === "number" ? Math.max(0, count - expectations.length) : 0;
  if (done === burst.length) session.emit({ type: "trace", line: "bundle: switched by ssh" });
  return done;
}

/** Throws a failure that no other route gets round. */
function factFrom({ operation, error }: Failure, inFolder: ReadonlySet<string>): Fact {
  if (operation.action === "keep") return ["no kept rename", operation.path];
  const isRefused = isFault(error, "denied", "unsupported");
  if (!isRefused || (operation.action !== "rename" && operation.action !== "replace")) throw error;
  return [`no ${operation.action} from ${inFolder.has(operation.path) ? "folder" : "stage"}`, operation.path];
}

/** Only if the old files alone are stuck. Where their folder forbids changes, the rest of the switch would fail too. */
async function mayOverwrite({ session, serial }: Job, routes: readonly Route[]): Promise<boolean> {
  const { transport, state } = session;
  if (routes.some(({ write: { old, file } }) => old?.type !== "file" || file.kind === "link")) return false;
  if ((await transport.remove(routes.map(({ from }) => hostPathOf(session, from)))).some(({ ok }) => !ok)) return false;
  return (await tryOverwriting(transport, await state.stage(serial))) === "writes into";
}

/** Says which routes the switch had to change. */
async function report(start: Job, { session, routes }: Job): Promise<void> {
  const changed = (isSo: (route: Route) => boolean): Route[] =>
    routes.writes.filter((route, i) => isSo(route) && !isSo(start.routes.writes[i]!));
  if (changed((route) => route.switch === "replace").length > 0)
    session.notice("this host can't rename onto a file, so each replaced file was absent for a moment");
  const pinned = changed((route) => route.switch === "write");
  const overwritten = (names: string) =>
    `no rename can replace ${names}, as with a file that is mounted by itself, so it is overwritten in place: a visitor may get half a file meanwhile`;
  warnOf(start, pinned, overwritten);
  // Nothing shows an FTP client beforehand that a folder is a second mount of the same disk.
  const mounted = changed((route) => route.isInFolder && route.switch !== "write");
  if (!mounted[0]) return;
  await markOtherMounts(start, mounted);
  session.notice(
    `no rename reaches ${mounted[0].path} from the state folder, so it was sent again into its own folder`,
  );
}
