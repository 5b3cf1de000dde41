import { constants } from "node:crypto";
import { isIP, type Socket } from "node:net";
import tls, { type PeerCertificate, type SecureContext, type TLSSocket } from "node:tls";
import { printable } from "../../../content/names.ts";
import { HostError } from "../../host-error.ts";
import { reasonOf, socketEvent } from "../../net/wait.ts";
import type { TlsSettings } from "../../settings.ts";
import type { Control } from "./control.ts";
import type { DataLink } from "./data-link.ts";
import { addressOf, type Host } from "./host.ts";
import { tlsMismatch } from "./tls-failures.ts";

/** The TLS of one login. */
export interface Protection {
  readonly version: string | null;
  /** Resolves once the other end of a data connection is known to be the same server. */
  secure(plain: Socket, link: DataLink): Promise<Socket>;
}

/** Reading the trusted certificates is slow, and the key may need a prompt, so it is done once. */
export function contextFor(host: Host, settings: TlsSettings): Promise<SecureContext> {
  return (host.secureContext ??= createContext(settings, host.tls12 === "in use" ? "TLSv1.2" : settings.maxVersion));
}

async function createContext(settings: TlsSettings, maxVersion: TlsSettings["maxVersion"]): Promise<SecureContext> {
  const { ca, cert, key, legacyAlgorithms } = settings;
  const passphrase = key?.includes("ENCRYPTED") ? ((await settings.passphrase?.()) ?? "") : undefined;
  try {
    return tls.createSecureContext({
      ca,
      cert,
      key,
      passphrase,
      maxVersion,
      ...(legacyAlgorithms && {
        minVersion: "TLSv1",
        ciphers: `${tls.DEFAULT_CIPHERS}:@SECLEVEL=0`,
        secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
      }),
    });
  } catch (error) {
    const passphraseHint = passphrase === undefined ? "" : ', and that "passphrase" or HGDEPLOY_PASSPHRASE opens it';
    throw new HostError("login", `cannot use the client certificate: ${reasonOf(error)}`, {
      hint: `Check that "tls.key" is the key of "tls.cert"${passphraseHint}.`,
    });
  }
}

/** Starts TLS on a control channel, and verifies the server. */
export async function protect(
  host: Host,
  settings: TlsSettings,
  secureContext: SecureContext,
  control: Control,
): Promise<Protection> {
  const { timeoutMs } = host.settings;
  const name = settings.servername ?? host.settings.host;
  const fallsBack = host.tls12 === "in use";
  let session: Buffer | undefined;
  const wrap = (socket: Socket) =>
    tls
      // `verify` decides, so that a refusal can show the certificate.
      .connect({
        socket,
        host: name,
        servername: isIP(name) ? "" : name,
        secureContext,
        session,
        rejectUnauthorized: false,
      })
      // Servers demand that data connections resume the session, and a TLS 1.3 ticket may be good only once.
      .on("session", (ticket: Buffer) => (session = ticket))
      .on("error", () => {});

  const socket = control.upgrade(wrap);
  try {
    await socketEvent(socket, "secureConnect", timeoutMs, `the TLS handshake with ${addressOf(host)}`);
  } catch (error) {
    if (!fallsBack) throw tlsMismatch(host, reasonOf(socket.errored ?? error)) ?? error;
    useTls12(host, "refused");
    throw error;
  }
  const certificate = socket.getPeerCertificate();
  verify(host, settings, socket, certificate);

  return {
    version: socket.getProtocol(),
    async secure(plain, link) {
      const data = link.cover(wrap(plain));
      await socketEvent(data, "secureConnect", timeoutMs, "the TLS handshake of the data connection");
      // Node ends a socket after its writes, but not after the handshake's last record, which an empty upload would lose.
      data.write(Buffer.alloc(0));
      if (data.isSessionReused()) return data;
      const shown = data.getPeerCertificate();
      if (shown.fingerprint256 !== certificate.fingerprint256) verify(host, settings, data, shown);
      return data;
    },
  };
}

/** Some servers fail uploads only under TLS 1.3. One failure may be chance; after the second, new logins use 1.2. */
export function noteBrokenUpload(host: Host): void {
  if (++host.brokenUploads < 2 || host.tls12 !== "untried") return;
  useTls12(host, "in use");
  host.observer.notice?.(
    `${addressOf(host)} fails uploads under TLS 1.3; trying TLS 1.2 (set "tls.maxVersion" to start with it)`,
  );
}

function useTls12(host: Host, state: Host["tls12"]): void {
  host.tls12 = state;
  host.secureContext = undefined;
}

function verify(host: Host, settings: TlsSettings, socket: TLSSocket, certificate: Partial<PeerCertificate>): void {
  const { fingerprint256: fingerprint = "", subject, subjectaltname, issuer, valid_to } = certificate;
  const digits = (hex: string) => hex.replaceAll(":", "").toLowerCase();
  const pinned = settings.fingerprint;
  if (pinned === undefined ? socket.authorized : fingerprint !== "" && digits(pinned) === digits(fingerprint)) return;

  const code = String(socket.authorizationError);
  socket.destroy();
  const names = subjectaltname?.replace(/DNS:|IP Address:/g, "") ?? String(subject?.CN ?? "no name");
  const signer = String(issuer?.CN ?? issuer?.O ?? "an unnamed issuer");
  const description = printable(`for ${names.slice(0, 300)}, issued by ${signer}, valid until ${valid_to}`);
  const reason =
    pinned !== undefined
      ? 'it is not the one that "tls.fingerprint" names'
      : code === "ERR_TLS_CERT_ALTNAME_INVALID"
        ? `it is not for ${settings.servername ?? host.settings.host}`
        : code.toLowerCase().replaceAll("_", " ").replace("depth zero ", "").replace("cert ", "certificate ");
  throw new HostError("untrusted", `the certificate of ${addressOf(host)} is not trusted: ${reason}`, {
    items: [description, `SHA-256 ${fingerprint}`],
    hint:
      pinned === undefined
        ? 'If it is your hosting company\'s, set "tls.servername" to a name that it is for. Otherwise check it with ' +
          'them, and set "tls.fingerprint" to its SHA-256, or "tls.ca" to its issuer\'s certificate.'
        : 'If the host has renewed it, check the new one with them and update "tls.fingerprint".',
    identity: { setting: "tls.fingerprint", fingerprint, description },
  });
}
