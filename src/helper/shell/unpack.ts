import { randomBytes } from "node:crypto";
import { eachAtOnce } from "../../concurrency.ts";
import { contentOf } from "../../content/content.ts";
import type { Session } from "../../session/session.ts";
import { expectBundle, WAVES_AT_ONCE } from "../gate.ts";
import { hostBytes } from "../host-bytes.ts";
import { inGroups, type Packed, type UnpackJob } from "../jobs.ts";
import { Declined } from "../ways.ts";
import { bestCompressor, type Compressor, GZIP } from "./compressors.ts";
import { needs, runScript } from "./script.ts";
import { type TarEntry, tarOf } from "./tar.ts";

const [SMALLEST_SHARE, LARGEST_SHARE] = [16 * 2 ** 20, 256 * 2 ** 20];
const FILES_IN_SHARE = 20_000;
const COMMANDS_AT_ONCE = 3;
/** For a smaller archive, choosing a compressor would take longer than it saves. */
const WORTH_CHOOSING = 16 * 2 ** 20;

const DAMAGED = "the archive arrived damaged, or the host had no room for it";
const SUMS_HEAD = "hgdeploy-sums 1\n";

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

/** Fills an empty entry from its parcel. It keeps its mode and time. */
const filling = (entry: string, parcel: string): string =>
  `touch -r ${entry} like && gzip -dc <../${parcel} >${entry} && touch -r like ${entry} || fail "${DAMAGED}"`;

/** A file gets its name in the staging folder only once its hash is confirmed. The others are printed. */
const unpacking = (scratch: string, { program }: Compressor, areDated: boolean, fills: string[]): string[] => [
  ...needs(program, "tar", "sed", "grep", "xargs"),
  `mkdir ${scratch} && cd ${scratch} || exit`,
  `trap 'cd .. && rm -rf ${scratch}' EXIT`,
  `trap 'exit 1' HUP PIPE TERM`,
  `${program} -dc | tar -x${areDated ? "" : "m"}opf - || fail "tar failed"`,
  ...fills,
  `[ ! -f bases ] || { perl -e '${PATCH_IN_PERL}' bases || { ${PATCH_IN_SHELL}; }; } 2>/dev/null`,
  // OpenSSL hashes several times as fast as coreutils.
  `hashes() { sed '1d; s/.*\\*//' sums | xargs "$@" 2>/dev/null | grep -Fxf sums >confirmed; }`,
  `hashes openssl dgst -sha256 -r || hashes $sum -b`,
  `grep -vFxf confirmed sums`,
  `sed 's/.*\\*//' confirmed | xargs sh -c '[ $# = 0 ] || mv -f "$@" ..' sh || exit`,
];

/** A large archive goes to several commands, so that the host checks one share while others travel. */
export async function unpackOverSsh(session: Session, { folder, files, isWave, onUnpacked }: UnpackJob): Promise<void> {
  const total = files.reduce((sum, { content }) => sum + content.size, 0);
  const bytes = Math.min(LARGEST_SHARE, Math.max(SMALLEST_SHARE, total * 0.4));
  const shares = inGroups(files, ({ content }) => content.size, { files: FILES_IN_SHARE, bytes });
  const bytesOf = await hostBytes(session);
  const pathOf = (base: string): Buffer => bytesOf(session.livePath(base));
  const compressor = isWave || total >= WORTH_CHOOSING ? await bestCompressor(session) : GZIP;
  const unpack = async (share: Packed[]): Promise<void> => {
    const areDated = share.every(({ time }) => time !== undefined);
    const fills = share.flatMap((file) => (file.parcel ? filling(entryNameOf(file), file.parcel.name) : []));
    const steps = unpacking(`unpacking-${randomBytes(8).toString("hex")}`, compressor, areDated, fills);
    async function* archive(): AsyncIterable<Buffer> {
      // The next commands start now, or they would queue behind this archive.
      if (isWave) expectBundle(session, WAVES_AT_ONCE);
      yield* compressor.compress(tarOf(entriesOf(share, pathOf)));
    }
    const output = await runScript(session, folder, steps, archive());
    const failed = new Set(output.match(/(?<= \*)\w+$/gm));
    if (!output.includes(SUMS_HEAD) || share.some(({ name, base }) => base === undefined && failed.has(name))) {
      throw new Declined(DAMAGED);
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
    // A delta, and the empty entry of a parcel, carry the mode and time of their file. The script writes it.
    const isWhole = file.base === undefined && !file.parcel;
    yield isWhole ? file : { ...file, name: entryNameOf(file), mode: file.mode | 0o600 };
    file.progress?.done();
  }
}

function entryNameOf({ name, base }: Packed): string {
  return base === undefined ? name : `${name}.delta`;
}
