import { joinPath } from "../../content/paths.ts";
import { loadEncoding } from "../encoding.ts";
import { HostError, isFault } from "../host-error.ts";
import { Retry } from "../retry.ts";
import type { FtpSettings, TransportObserver } from "../settings.ts";
import type { Transport } from "../transport.ts";
import { FtpTransport } from "./ftp-transport.ts";
import type { Host } from "./wire/host.ts";
import { Pool, PRIORITY } from "./login/pool.ts";

/** FTP, and FTPS both explicit and implicit. Resolves once logged in. */
export async function openFtp(settings: FtpSettings, observer: TransportObserver = {}): Promise<Transport> {
  const host: Host = {
    settings,
    observer,
    encoding: await loadEncoding(settings.encoding),
    pipelining: settings.client !== "standard" && (settings.pipelining ?? true),
    stalledBatches: 0,
    brokenUploads: 0,
    tls12: "untried",
    lacks: new Set(),
  };
  const pool = new Pool(host);
  const retry = new Retry(settings.retries, observer);
  await retry
    .firstContact(() => pool.alone(PRIORITY.commands, async () => {}))
    .catch((error: unknown) => {
      pool.close();
      if (!isFault(error, "connection", "protocol") || error.hint) throw error;
      throw new HostError(error.fault, error.message, { hint: hintFor(error, settings), cause: error });
    });

  const { path } = settings;
  const root = /^~(?:\/|$)/.test(path) ? joinPath(host.profile?.home ?? "/", path.slice(2)) : path;
  return new FtpTransport(host, pool, retry, root);
}

function hintFor({ fault, message }: HostError, { client, proxy, tls }: FtpSettings): string {
  const hints = ["Check the host and the port in the URL, and that no firewall is in the way."];
  if (fault === "protocol" && client !== "standard")
    hints.push('If the server is an odd one, try "client": "standard".');
  if (fault === "connection" && !proxy) hints.push('If this network needs a proxy, set "proxy".');
  // Such a server sends no greeting in clear.
  if (message.includes("timed out") && !tls?.implicit) hints.push('For implicit TLS, use ftps:// and "tls.implicit".');
  return hints.join(" ");
}
