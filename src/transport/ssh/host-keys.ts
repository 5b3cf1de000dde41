import { createHash, createHmac } from "node:crypto";
import { readFile } from "node:fs/promises";
import { printable } from "../../content/names.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import { HostError } from "../host-error.ts";
import type { SshHop } from "../settings.ts";
import { SSH_COMMAND_CURE } from "./ignored.ts";
import { matchesList } from "./wildcards.ts";

/** Which keys a host may show. */
export interface HostKeyPolicy {
  /** The types to ask for first. */
  types: string[];
  /** Set if nothing else is known of the key, so that each type may have to be tried. */
  fingerprint?: string;
  /** Undefined when the key is accepted. */
  refusal(key: Buffer): HostError | undefined;
}

interface KnownKey {
  marker: string | undefined;
  hosts: string;
  key: Buffer;
  place: string;
}

const CHANGED = "Someone may be intercepting the connection. If your provider confirms the new fingerprint,";

export function typeOfKey(key: Buffer): string {
  return key.length < 4 ? "" : printable(key.toString("latin1", 4, 4 + Math.min(key.readUInt32BE(0), 64)));
}

function fingerprintOf(key: Buffer): string {
  return `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
}

export async function loadHostKeyPolicy(hop: SshHop): Promise<HostKeyPolicy> {
  const { host, port, hostKey, hostKeyAlias, knownHosts, jumpFor } = hop;
  const plainName = (hostKeyAlias ?? host).toLowerCase();
  const name = port === 22 || hostKeyAlias !== undefined ? plainName : `[${plainName}]:${port}`;
  const refuse = (key: Buffer, problem: string, hint: string) => {
    const identity = { setting: "hostKey", fingerprint: fingerprintOf(key), description: typeOfKey(key) } as const;
    const whose = jumpFor === undefined ? name : `the jump host ${name}`;
    const message = `the host key of ${whose} ${problem}: ${identity.description} ${identity.fingerprint}`;
    // "hostKey" is the last host's, so a jump host's key must not be offered for it.
    return new HostError("untrusted", message, { hint, identity: jumpFor === undefined ? identity : undefined });
  };

  if (hostKey !== undefined) {
    const { fingerprint, types } = parsePin(hostKey);
    const refusal = (key: Buffer) =>
      fingerprintOf(key) === fingerprint
        ? undefined
        : refuse(key, 'is not the one in "hostKey"', `${CHANGED} put it in "hostKey".`);
    if (types) return { types, refusal };
    // The key may be in known_hosts too, which spares the search for its type.
    const lines = (await Promise.all(knownHosts.map((file) => readKnownHosts(file).catch(() => [])))).flat();
    const same = lines.find(({ key }) => fingerprintOf(key) === fingerprint);
    return same ? { types: [typeOfKey(same.key)], refusal } : { types: [], fingerprint, refusal };
  }

  const lines = (await Promise.all(knownHosts.map(readKnownHosts))).flat();
  const [exact, portless] = [linesFor(name, lines), name === plainName ? [] : linesFor(plainName, lines)];
  const revoked = [...exact, ...portless].filter((line) => line.marker === "@revoked");
  const known = exact.filter((line) => !line.marker);
  // Like OpenSSH: an entry without a port will do while there is none with it.
  const accepted = known.length > 0 ? known : portless.filter((line) => !line.marker);
  return {
    types: accepted.map((line) => typeOfKey(line.key)),
    refusal(key) {
      const revocation = revoked.find((line) => line.key.equals(key));
      if (revocation) return refuse(key, `is revoked in ${revocation.place}`, "Ask your provider to replace the key.");
      if (accepted.some((line) => line.key.equals(key))) return undefined;
      if (known[0])
        return refuse(key, `has changed from the one in ${known[0].place}`, `${CHANGED} replace that line.`);
      const cure =
        jumpFor === undefined
          ? `set "hostKey": "${fingerprintOf(key)}", or add the host to known_hosts.`
          : `add this line to ${knownHosts[0] ?? "known_hosts"}: ${name} ${typeOfKey(key)} ${key.toString("base64")}`;
      const authority = [...exact, ...portless].find((line) => line.marker === "@cert-authority");
      const other = authority
        ? `${SSH_COMMAND_CURE}, which knows the @cert-authority in ${authority.place}. Or else: `
        : "";
      return refuse(
        key,
        "is not known",
        `${other}Compare the fingerprint with your provider's. If it is the same, ${cure}`,
      );
    },
  };
}

function parsePin(pin: string): { fingerprint: string; types: string[] | undefined } {
  const fingerprint = /^SHA256:[\w+/]{43}(?==?$)/.exec(pin.trim())?.[0];
  if (fingerprint) return { fingerprint, types: undefined };
  const key = Buffer.from(/(?:^|\s)(AAAA[\w+/]{40,}=*)/.exec(pin)?.[1] ?? "", "base64");
  if (key.length > 0) return { fingerprint: fingerprintOf(key), types: [typeOfKey(key)] };
  throw new HgdeployError("usage", '"hostKey" is neither a fingerprint nor a public key', {
    hint: 'Give "SHA256:…" as `ssh-keygen -l` prints it, or a line such as "ssh-ed25519 AAAA…".',
  });
}

async function readKnownHosts(file: string): Promise<KnownKey[]> {
  const bytes = await readFile(file).catch((error: unknown) => {
    if (systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR") return Buffer.alloc(0);
    throw new HgdeployError("usage", `cannot read ${file}: ${messageOf(error)}`, { hint: 'Check "knownHosts".' });
  });
  return linesOf(bytes).flatMap((line, index) => {
    const [, marker, hosts, key] = /^\s*(?:(@\S+)\s+)?([^\s#@]\S*)\s+\S+\s+(\S+)/.exec(line) ?? [];
    return hosts && key ? { marker, hosts, key: Buffer.from(key, "base64"), place: `${file}:${index + 1}` } : [];
  });
}

/**
 * PowerShell's ">" writes UTF-16, and its ">>" appends that to a file in UTF-8. Names and keys are ASCII, so in any
 * such mix they are what is left without the zero bytes and the byte-order marks.
 */
function linesOf(bytes: Buffer): string[] {
  return bytes
    .toString("latin1")
    .replace(/\0|\xff\xfe|\xfe\xff|\xef\xbb\xbf/g, "")
    .split(/\r*\n|\r/);
}

function linesFor(name: string, lines: KnownKey[]): KnownKey[] {
  return lines.filter(({ hosts }) => {
    if (hosts.startsWith("|1|")) {
      const [salt = "", hash] = hosts.slice(3).split("|");
      return createHmac("sha1", Buffer.from(salt, "base64")).update(name).digest("base64") === hash;
    }
    return matchesList(hosts.toLowerCase().split(","), name);
  });
}
