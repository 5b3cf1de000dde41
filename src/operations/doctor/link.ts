import { foldersOf, joinPath } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { ifKnown, ignoring, isFault } from "../../transport/host-error.ts";
import type { HostSettings } from "../../transport/settings.ts";
import { failure, failureFrom, type Finding, type Note, ok, warning } from "./finding.ts";

const PINGS = 5;
const SLOW_MS = 250;

/** After a login, which has verified the server. */
export function checkEncryption(host: Exclude<HostSettings, { protocol: "file" }>): Finding {
  const cure = 'Remove "legacyAlgorithms" if the login works without it.';
  const weak = (protocol: string): Finding => warning("encryption", `${protocol}, with weak algorithms allowed`, cure);
  if (host.protocol === "sftp") {
    if (host.sshCommand) return ok("encryption", "SSH; your own ssh checks the host key, as it is set up to");
    if (host.legacyAlgorithms) return weak("SSH");
    return ok("encryption", `SSH; the host key is the one in ${host.hostKey ? '"hostKey"' : "known_hosts"}`);
  }
  if (!host.tls)
    return warning(
      "encryption",
      "none: the password and the files travel in clear",
      'Try ftps:// or sftp:// in "url".',
    );
  if (host.tls.legacyAlgorithms) return weak("TLS");
  const { implicit, fingerprint, servername = host.host } = host.tls;
  const certificate = fingerprint ? 'the one in "tls.fingerprint"' : `valid for ${servername}`;
  return ok("encryption", `${implicit ? "implicit" : "explicit"} TLS; the certificate is ${certificate}`);
}

/** The folder itself or, if a deploy has yet to make it, the nearest one above it. */
export async function nearestFolder({ transport }: Session, folder: string): Promise<string> {
  const candidates = [folder, ...foldersOf(folder).reverse()];
  const outcomes = await transport.stat(candidates);
  const [first] = outcomes;
  if (first && !first.ok) throw first.error;
  return candidates.find((_, i) => outcomes[i]?.ok && outcomes[i].value !== undefined) ?? "/";
}

/** Gives the folder in which to try the account's rights; undefined if there is no point in going on. */
export async function checkFolder(session: Session, note: Note): Promise<string | undefined> {
  const { transport, target } = session;
  const isFtp = target.host.protocol === "ftp";
  const cure = 'Check the path in "url". It is absolute; "/~/" starts it at the login folder.';
  try {
    const folder = await nearestFolder(session, transport.root);
    const [stat] = await ifKnown(transport.stat([folder]));
    if (stat?.type === "file") {
      note(failure("folder", `${folder} is a file`, cure));
      return undefined;
    }
    await transport.list(folder).catch(ignoring("incomplete"));
    const absent = `${transport.root} does not exist; the first deploy makes it`;
    if (folder === transport.root) note(ok("folder", `${folder} is there`));
    else note(warning("folder", absent, `If the site should be there already: ${cure}`));
    if (isFtp) note(ok("passive", "data connections work"));
    return folder;
  } catch (error) {
    const isPassive = isFtp && isFault(error, "connection", "unsupported", "busy", "protocol");
    const passiveCure = "Have the host turn on passive mode and open its ports, or use sftp://.";
    note(isPassive ? failureFrom("passive", error, passiveCure) : failureFrom("folder", error, cure));
    return undefined;
  }
}

export async function checkSpeed({ transport, target: { host } }: Session, folder: string, note: Note): Promise<void> {
  if (host.protocol === "file") return;
  // A host that can't take many commands at once shows it here, and the transport falls back.
  await transport.stat(Array.from({ length: 8 }, (_, i) => joinPath(folder, `hgdeploy-absent-${i}`)));
  const [why, cure] =
    host.client === "standard"
      ? ["the standard client lacks it", 'Remove "client" if the host allows.']
      : host.pipelining === false
        ? ["turned off", 'Remove "pipelining" to have it detected.']
        : ["the host lacks it", 'Set "pipelining": false to skip the detection, or use sftp://.'];
  const slower = `${why}: commands go one at a time, so old and new files are live together for longer`;
  if (transport.capabilities.pipelining) note(ok("pipelining", "many commands share one round trip"));
  else note(warning("pipelining", slower, cure));

  const times = [];
  for (let i = 0; i < PINGS; i++) {
    const start = performance.now();
    if (host.protocol === "sftp") await transport.stat([folder]);
    else {
      // A refusal takes one round trip too.
      await transport.raw("NOOP", host.timeoutMs).catch((error: unknown) => {
        if (isFault(error, "connection")) throw error;
      });
    }
    times.push(performance.now() - start);
  }
  const best = Math.min(...times);
  const message = `${best < 1 ? "under 1" : Math.round(best)} ms a round trip`;
  if (best < SLOW_MS) note(ok("latency", message));
  else note(warning("latency", message, 'Deploy from nearer the host, or use sftp:// or "bundle".'));
}
