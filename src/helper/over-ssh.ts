import { randomBytes } from "node:crypto";
import { eachAtOnce } from "../concurrency.ts";
import { compressed } from "../content/compress.ts";
import { chunksOf, contentOf } from "../content/content.ts";
import { wayBetween } from "../content/paths.ts";
import { watched } from "../session/progress.ts";
import type { Session } from "../session/session.ts";
import { isFault } from "../transport/host-error.ts";
import { expectBundle, SHELL_COMMAND } from "./gate.ts";
import { escaped, hostBytes } from "./host-bytes.ts";
import { type Duplicate, type HashJob, inGroups, type LiveFile, type Packed, type UnpackJob } from "./jobs.ts";
import { type TarEntry, tarOf } from "./tar.ts";
import { Declined } from "./ways.ts";

const [SMALLEST_SHARE, LARGEST_SHARE] = [16 * 2 ** 20, 256 * 2 ** 20];
const FILES_IN_SHARE = 20_000;
const COMMANDS_AT_ONCE = 3;
/** As many as there are waves at once. With those and SFTP, that stays below OpenSSH's usual limit of 10 sessions. */
const COMMANDS_AHEAD = 4;
const HASHED_AT_ONCE = { files: 20_000, bytes: 2 ** 30 };
const SILENCE_MS = 300_000;

const SUMS_HEAD = "hgdeploy-sums 1\n";
const DONE = "hgdeploy: done\n";

const needs = (...programs: string[]): string[] => [
  `for program in ${programs.join(" ")}; do command -v $program >/dev/null || fail "there is no $program"; done`,
  `if command -v sha256sum >/dev/null; then sum=sha256sum; elif command -v shasum >/dev/null; then sum="shasum -a 256"; else fail "there is no sha256sum"; fi`,
];

/** A line of "bases" is "NAME PATH": NAME is made from NAME.delta and the live file at PATH. */
const PATCH_IN_PERL = [
  `while (<>) { ($name, $path) = /^([0-9a-f]{32}) (.*)/ or next;`,
  `-f $path and open BASE, "<", $path and open DELTA, "<", "$name.delta" and open NEW, ">", $name or next;`,
  `while (<DELTA>) { ($at, $length) = split;`,
  `$at eq "+" ? read DELTA, $bytes, $length : seek(BASE, $at, 0) && read BASE, $bytes, $length; print NEW $bytes }`,
  `close NEW; @like = stat DELTA; chmod $like[2] & 0777, $name; utime @like[8, 9], $name; unlink "$name.delta" }`,
].join(" ");
/** Each step starts programs here, so past some thousands it is quicker to leave the rest to be uploaded whole. */
const PATCH_IN_SHELL = [
  `steps=0; sed 1d bases | while read -r name path; do [ -f "$path" ] || continue;`,
  `cp -p "$name.delta" "$name"; while read -r at length && [ $((steps += 1)) -le 3000 ]; do`,
  `if [ "$at" = + ]; then dd bs="$length" count=1; else tail -c "+$((at + 1))" <"$path" | head -c "$length"; fi;`,
  `done <"$name.delta" >"$name"; touch -r "$name.delta" "$name"; done`,
].join(" ");

/** A file gets its name in the staging folder only once its hash is confirmed. The others are printed. */
const unpacking = (scratch: string, areDated: boolean): string[] => [
  ...needs("gzip", "tar", "sed", "grep", "xargs"),
  `mkdir ${scratch} && cd ${scratch} || exit`,
  `trap 'cd .. && rm -rf ${scratch}' EXIT`,
  `trap 'exit 1' HUP PIPE TERM`,
  `gzip -dc | tar -x${areDated ? "" : "m"}opf - || fail "tar failed"`,
  `[ ! -f bases ] || { perl -e '${PATCH_IN_PERL}' bases || { ${PATCH_IN_SHELL}; }; } 2>/dev/null`,
  // OpenSSL hashes several times as fast as coreutils.
  `hashes() { sed '1d; s/.*\\*//' sums | xargs "$@" 2>/dev/null | grep -Fxf sums >confirmed; }`,
  `hashes openssl dgst -sha256 -r || hashes $sum -b`,
  `grep -vFxf confirmed sums`,
  `sed 's/.*\\*//' confirmed | xargs sh -c '[ $# = 0 ] || mv -f "$@" ..' sh || exit`,
];

const HASHING = [
  ...needs("xargs"),
  `plain() { [ -f "$1" ] || return; at=$1; while [ "$at" != . ]; do [ ! -h "$at" ] || return; at=\${at%/*}; done; }`,
  `while IFS= read -r path; do plain "$path" && printf '%s\\0' "$path"; done | xargs -0 $sum 2>/dev/null`,
];

/** Never onto a file, which may be a hard link to the source. */
const DUPLICATING = [
  `n=0; while read -r action && IFS= read -r from && IFS= read -r to; do n=$((n + 1)); [ -f "$from" ] && [ ! -h "$from" ] && [ ! -e "$to" ] || continue`,
  `{ [ $action = link ] && ln "$from" "$to" || cp -p "$from" "$to"; } 2>/dev/null && echo $n || rm -f "$to"; done`,
];

/** A large archive goes to several commands, so that the host checks one share while others travel. */
export async function unpackOverSsh(session: Session, { folder, files, isWave, onUnpacked }: UnpackJob): Promise<void> {
  const total = files.reduce((sum, { content }) => sum + content.size, 0);
  const bytes = Math.min(LARGEST_SHARE, Math.max(SMALLEST_SHARE, total * 0.4));
  const shares = inGroups(files, ({ content }) => content.size, { files: FILES_IN_SHARE, bytes });
  const bytesOf = await hostBytes(session);
  const pathOf = (base: string): Buffer => bytesOf(session.livePath(base));
  const unpack = async (share: Packed[]): Promise<void> => {
    const areDated = share.every(({ time }) => time !== undefined);
    const steps = unpacking(`unpacking-${randomBytes(8).toString("hex")}`, areDated);
    async function* archive(): AsyncIterable<Buffer> {
      // The next commands start now, or they would queue behind this archive.
      if (isWave) expectBundle(session, COMMANDS_AHEAD);
      yield* compressed(tarOf(entriesOf(share, pathOf)));
    }
    const output = await runScript(session, folder, steps, archive());
    const failed = new Set(output.match(/(?<= \*)\w+$/gm));
    if (!output.includes(SUMS_HEAD) || share.some(({ name, base }) => base === undefined && failed.has(name))) {
      throw new Declined("the archive arrived damaged");
    }
    onUnpacked(share.filter(({ name }) => !failed.has(name)));
  };
  await eachAtOnce(shares, COMMANDS_AT_ONCE, unpack);
}

function* entriesOf(files: readonly Packed[], pathOf: (base: string) => Buffer): Iterable<TarEntry> {
  const sums = files.map(({ hash, name }) => `${hash} *${name}\n`);
  yield { name: "sums", mode: 0o600, content: contentOf(SUMS_HEAD + sums.join("")) };
  const bases = files.flatMap(({ name, base }) =>
    base === undefined ? [] : `${name} ${pathOf(base).toString("latin1")}\n`,
  );
  if (bases.length > 0) {
    yield {
      name: "bases",
      mode: 0o600,
      content: contentOf(Buffer.from(`hgdeploy-bases 1\n${bases.join("")}`, "latin1")),
    };
  }
  for (const file of files) {
    // A delta carries the mode and time of its file.
    yield file.base === undefined ? file : { ...file, name: `${file.name}.delta`, mode: file.mode | 0o600 };
    file.progress?.done();
  }
}

export async function hashOverSsh(session: Session, { files, onHashed }: HashJob): Promise<void> {
  const bytesOf = await hostBytes(session);
  // sha256sum has a notation of its own for names with these characters. They are left to be downloaded.
  const lines = files
    .map((file) => [`./${bytesOf(file.path).toString("latin1")}`, file] as const)
    .filter(([line]) => !/[\n\r\\]/.test(line));
  for (const group of inGroups(lines, ([, { size }]) => size, HASHED_AT_ONCE)) {
    const asked = new Map<string, LiveFile>(group);
    const list = Buffer.from(group.map(([line]) => `${line}\n`).join(""), "latin1");
    const output = await runScript(session, session.transport.root, HASHING, chunksOf(list));
    for (const [, hash = "", line = ""] of output.matchAll(/^([0-9a-f]{64}) [ *](.+)$/gm)) {
      const file = asked.get(line);
      if (file) onHashed(file.path, { hash, size: file.size });
    }
  }
}

export async function duplicateOverSsh<Item extends Duplicate>(
  session: Session,
  all: readonly Item[],
): Promise<Item[]> {
  const { root } = session.transport;
  const bytesOf = await hostBytes(session);
  const items = all.filter(({ from, to }) => !(from + to).includes("\n"));
  const lines = items.map(({ action, from, to }) => {
    return bytesOf(`${action}\n./${wayBetween(root, from)}\n./${wayBetween(root, to)}\n`);
  });
  const done = new Set((await runScript(session, root, DUPLICATING, chunksOf(Buffer.concat(lines)))).split("\n"));
  return items.filter((_, i) => done.has(String(i + 1)));
}

/** Gives what the script printed, a character for each byte. */
async function runScript(
  session: Session,
  folder: string,
  steps: string[],
  input: AsyncIterable<Buffer>,
): Promise<string> {
  const script = [
    `fail() { echo "$1" >&2; exit 1; }`,
    `export LC_ALL=C CDPATH= TAR_OPTIONS=`,
    `cd "$(printf '${escaped((await hostBytes(session))(folder))}/')" 2>/dev/null || fail "it sees other folders than SFTP does"`,
    ...steps,
    `echo "${DONE.trim()}"`,
  ];
  async function* open(): AsyncIterable<Buffer> {
    yield Buffer.from(`${script.join("; ")}\n`);
    yield* watched(input, session.signal);
  }
  // A command's input is read once, and its size is not asked for.
  const { exitCode, stdout, stderr } = await session.transport
    .exec(SHELL_COMMAND, { input: { size: Infinity, open }, timeoutMs: SILENCE_MS })
    .catch((error: unknown) => {
      // Some hosts end a session that runs too long or too hot, and still take uploads.
      throw isFault(error, "connection") ? new Declined(`the host's shell was cut off: ${error.message}`) : error;
    });
  const output = stdout.toString("latin1");
  if (exitCode === 0 && output.includes(DONE)) return output;
  const words = stderr.toString().trim().split("\n").slice(-3).join(", ").slice(0, 300);
  throw new Declined(
    `the host's shell failed: ${words || (exitCode === null ? "it was killed" : `status ${exitCode}`)}`,
  );
}
