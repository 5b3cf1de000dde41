import { createHash, createHmac } from "node:crypto";
import { readFile } from "node:fs/promises";
import { printable } from "../../content/names.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import { HostError } from "../host-error.ts";
import type { SftpSettings } from "../settings.ts";

/** Which keys a host may show. */
export interface HostKeyPolicy {
  /** The types to ask for first. Undefined: a fingerprint doesn't tell, so each has to be tried. */
  types: string[] | undefined;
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

export async function loadHostKeyPolicy({ host, port, hostKey, knownHosts }: SftpSettings): Promise<HostKeyPolicy> {
  const plainName = host.toLowerCase();
  const name = port === 22 ? plainName : `[${plainName}]:${port}`;
  const refuse = (key: Buffer, problem: string, hint: string) => {
    const identity = { setting: "hostKey", fingerprint: fingerprintOf(key), description: typeOfKey(key) } as const;
    const message = `the host key of ${name} ${problem}: ${identity.description} ${identity.fingerprint}`;
    return new HostError("untrusted", message, { hint, identity });
  };

  if (hostKey !== undefined) {
    const { fingerprint, types } = parsePin(hostKey);
    const refusal = (key: Buffer) =>
      fingerprintOf(key) === fingerprint
        ? undefined
        : refuse(key, 'is not the one in "hostKey"', `${CHANGED} put it in "hostKey".`);
    return { types, refusal };
  }

  const lines = (await Promise.all(knownHosts.map(readKnownHosts))).flat();
  const [exact, portless] = [linesFor(name, lines), port === 22 ? [] : linesFor(plainName, lines)];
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
      const cure = `set "hostKey": "${fingerprintOf(key)}", or add the host to known_hosts`;
      return refuse(key, "is not known", `Compare the fingerprint with your provider's. If it is the same, ${cure}.`);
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
  const text = await readFile(file, "utf8").catch((error: unknown) => {
    if (systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR") return "";
    throw new HgdeployError("usage", `cannot read ${file}: ${messageOf(error)}`, { hint: 'Check "knownHosts".' });
  });
  return text.split("\n").flatMap((line, index) => {
    const [, marker, hosts, key] = /^\s*(?:(@\S+)\s+)?([^\s#@]\S*)\s+\S+\s+(\S+)/.exec(line) ?? [];
    return hosts && key ? { marker, hosts, key: Buffer.from(key, "base64"), place: `${file}:${index + 1}` } : [];
  });
}

function linesFor(name: string, lines: KnownKey[]): KnownKey[] {
  return lines.filter(({ hosts }) => {
    if (hosts.startsWith("|1|")) {
      const [salt = "", hash] = hosts.slice(3).split("|");
      return createHmac("sha1", Buffer.from(salt, "base64")).update(name).digest("base64") === hash;
    }
    const matching = hosts.split(",").filter((pattern) => matches(pattern.replace(/^!/, "").toLowerCase(), name));
    return matching.length > 0 && !matching.some((pattern) => pattern.startsWith("!"));
  });
}

function matches(pattern: string, name: string): boolean {
  if (!/[*?]/.test(pattern)) return pattern === name;
  const source = pattern.replace(/\*+|\W/g, (sign) => (sign[0] === "*" ? ".*" : sign === "?" ? "." : `\\${sign}`));
  return new RegExp(`^${source}$`).test(name);
}
