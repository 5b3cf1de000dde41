import type { SecureContext } from "node:tls";
import type { NameEncoding } from "../../encoding.ts";
import { formatAddress } from "../../net/address.ts";
import type { FtpSettings, TransportObserver } from "../../settings.ts";

/** What the connections to one host share: how to reach it, and what has been learned of it. */
export interface Host {
  readonly settings: FtpSettings;
  readonly observer: TransportObserver;
  readonly encoding: NameEncoding;
  /** Undefined until the first login. */
  profile?: Profile;
  password?: Promise<string | undefined>;
  secureContext?: Promise<SecureContext>;
  /** Whether a command may be sent before the last one is answered. */
  pipelining: boolean;
  /** Batches of several commands that ended in silence. */
  stalledBatches: number;
  /** Uploads under TLS 1.3 that the server took and then failed. */
  brokenUploads: number;
  tls12: "untried" | "in use" | "refused";
  /** Whether the server agrees to a transfer only after the handshake of its data connection. */
  shakesHandsFirst?: boolean;
  /** The command that last gave a data connection. */
  passive?: "EPSV" | "PASV";
  /** Whether a failed RNTO makes the server forget its RNFR. */
  forgetsSource?: boolean;
  /** Commands and abilities that the server turned out not to have. */
  readonly lacks: Set<string>;
}

export interface Profile {
  /** Only for short cuts, and for what one make needs done otherwise. A wrong or missed guess must lose nothing. */
  software: "vsftpd" | "proftpd" | "pure-ftpd" | "other";
  /** The first word of each FEAT line, and CPFR if SITE HELP names it. */
  features: ReadonlySet<string>;
  /** The login folder. */
  home: string;
}

export function offers(host: Host, feature: string): boolean {
  return host.profile?.features.has(feature) === true && !host.lacks.has(feature);
}

export function runs(host: Host, software: Profile["software"]): boolean {
  return host.profile?.software === software;
}

export function addressOf({ settings }: Host): string {
  return formatAddress(settings);
}

export function stopPipelining(host: Host): void {
  if (!host.pipelining) return;
  host.pipelining = false;
  host.observer.notice?.(
    `${addressOf(host)} takes only one command at a time, which is slower; set "pipelining": false to skip this test`,
  );
}

/** ProFTPD splits the arguments of SITE into words, so it would act on another name than such a one. MFF is safe. */
export function survivesSite(host: Host, path: string): boolean {
  return !(runs(host, "proftpd") || offers(host, "MFF")) || !/ {2}| $| "|[\t\v\f]/.test(path);
}
