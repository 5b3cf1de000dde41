import { joinPath } from "../../content/paths.ts";
import { maskFor, type RunOptions, type Session, withOfflineSession, withSession } from "../../session/session.ts";
import { ifKnown, isFault } from "../../transport/host-error.ts";
import { checkBundle } from "./bundle.ts";
import { type Check, failureFrom, type Finding, type Note, ok, skipped, warning } from "./finding.ts";
import { checkEncryption, checkFolder, checkSpeed } from "./link.ts";
import { checkRepository, checkSelection } from "./local.ts";
import { checkNames, checkRights } from "./rights.ts";
import { Scratch } from "./scratch.ts";
import { checkSecrets } from "./secrets.ts";
import { checkState } from "./state.ts";
import { checkWeb } from "./web.ts";

/** The checks that a client can fail through a fault of its own. */
const ON_THE_WIRE: Check[] = ["login", "encryption", "folder", "passive", "write"];

export interface DoctorOptions extends RunOptions {
  /** Try bundle mode, which runs code on the host, even if the target has it off. */
  bundle?: boolean;
  /** Called with each finding as it is made. */
  onFinding?: (finding: Finding) => void;
}

export interface DoctorResult {
  target: string;
  url: string;
  /** Whether no finding is a failure. */
  healthy: boolean;
  findings: Finding[];
}

/** Tries all that a deploy needs, in scratch folders that it removes again. It takes no lock. */
export function doctor(options: DoctorOptions): Promise<DoctorResult> {
  return withOfflineSession(options, async (offline) => {
    const { target, source } = offline;
    const findings: Finding[] = [];
    const note: Note = ({ message, cure, ...rest }) => {
      const finding = { ...rest, message: maskFor(target, message), cure: cure && maskFor(target, cure) };
      findings.push(finding);
      options.onFinding?.(finding);
    };

    const repository = await checkRepository(source);
    note(repository);
    const { finding, tree } = repository.status === "ok" ? await checkSelection(source, target) : {};
    note(finding ?? ok("config", "valid"));

    let isRefused = false;
    const session = await offline.connect().catch((error: unknown) => {
      const cure = 'Check the host, port and user in "url", and the password. -v shows the protocol.';
      note(failureFrom(isFault(error, "untrusted", "unsupported") ? "encryption" : "login", error, cure));
      isRefused = isFault(error, "login", "untrusted", "busy");
      return undefined;
    });
    if (session && target.host.protocol !== "file") {
      note(ok("login", `logged in to ${target.url}`));
      note(checkEncryption(target.host));
    }
    if (session) await checkHost(session, note, options);
    // No client helps against a refusal, and a second wrong password may get the address banned.
    if (!isRefused && findings.some(({ check, status }) => status === "failure" && ON_THE_WIRE.includes(check)))
      await checkStandardClient(options, note);
    if (tree) {
      const isReached = findings.some(({ check, status }) => check === "web" && status === "ok");
      const failed = (error: unknown): Finding => failureFrom("secrets", error, "Run this again.");
      note(await checkSecrets(offline, tree, session, isReached).catch(failed));
    }
    offline.signal?.throwIfAborted();
    const healthy = findings.every(({ status }) => status !== "failure");
    return { target: target.name, url: target.url, healthy, findings };
  });
}

/** With `onlyWire` it ends after the checks that depend on the client. */
async function checkHost(session: Session, note: Note, scope: { bundle?: boolean; onlyWire?: boolean }): Promise<void> {
  const { target, transport, state, signal } = session;
  const folder = await checkFolder(session, note);
  if (folder === undefined) return;
  const scratch = new Scratch(session);
  try {
    await checkSpeed(session, folder, note);
    // If it can't be listed, the check of the rights says why, and so does the second listing.
    await state.list().catch(() => {});
    const places = await checkRights(session, scratch, folder, note);
    if (scope.onlyWire) return;
    if (places) await checkNames(session, places.live, note);
    signal?.throwIfAborted();

    const [fresh] = places ? await ifKnown(transport.stat([joinPath(places.live, "old.txt")])) : [];
    await state.list().then(
      (entries) => checkState(session, entries, fresh?.time, note),
      (error: unknown) => note(failureFrom("state", error, 'Set "stateDir" to a folder that the account may list.')),
    );
    signal?.throwIfAborted();

    const inSite = folder === transport.root ? places : undefined;
    if (target.siteUrl === undefined) {
      const cure = 'Set "siteUrl" to have it checked.';
      if (state.sitePath === undefined) note(skipped("web", "the site's address is not known", cure));
      else note(warning("privacy", "it is not known whether visitors can download the backups", cure));
    } else if (inSite) await checkWeb(session, target.siteUrl, scratch, inSite, note);
    else {
      const cure = "Run this again once it is there and writable.";
      note(skipped("web", "no test file can be put in the site's folder", cure));
    }
    signal?.throwIfAborted();

    await checkBundle(session, scope.bundle === true, inSite?.state, note);
  } catch (error) {
    note(failureFrom("login", error, "The host failed during the checks. Run this again; -v shows the protocol."));
  } finally {
    await scratch.remove(note);
  }
}

/** Where our own client has failed, goes through the same steps with the standard one. */
async function checkStandardClient(options: RunOptions, note: Note): Promise<void> {
  const { target } = options;
  if (target.host.protocol === "file" || target.host.client === "standard") return;
  const host = { ...target.host, client: "standard" as const, retries: 0 };
  const onEvent: RunOptions["onEvent"] = (event) => event.type === "trace" && options.onEvent?.(event);
  const own: Finding[] = [];
  await withSession({ ...options, target: { ...target, host }, onEvent }, (session) =>
    checkHost(session, (finding) => own.push(finding), { onlyWire: true }),
  ).catch((error: unknown) => own.push(failureFrom("login", error, "")));
  const failed = own.find(({ status }) => status === "failure");
  if (failed) note(skipped("client", `the standard client fails too: ${failed.message}`, "See to the failure above."));
  else note(warning("client", "the standard client works where the fast one failed", 'Set "client": "standard".'));
}
