import { randomBytes } from "node:crypto";
import { eachAtOnce } from "../../concurrency.ts";
import { compressed } from "../../content/compress.ts";
import { contentOf } from "../../content/content.ts";
import type { Session } from "../../session/session.ts";
import { hostBytes } from "../host-bytes.ts";
import { inGroups, type Packed, type UnpackJob } from "../jobs.ts";
import { Declined } from "../ways.ts";
import { runScript } from "./script.ts";
import { type TarEntry, tarOf } from "./tar.ts";
import code from "./unpack.sh?raw";

const [SMALLEST_SHARE, LARGEST_SHARE] = [16 * 2 ** 20, 256 * 2 ** 20];
const FILES_IN_SHARE = 20_000;
const COMMANDS_AT_ONCE = 3;

/** A large archive goes to several commands, so that the host checks one share while others travel. */
export async function unpackOverSsh(session: Session, { folder, files, onUnpacked }: UnpackJob): Promise<void> {
  const total = files.reduce((sum, { content }) => sum + content.size, 0);
  const bytes = Math.min(LARGEST_SHARE, Math.max(SMALLEST_SHARE, total * 0.4));
  const shares = inGroups(files, ({ content }) => content.size, { files: FILES_IN_SHARE, bytes });
  const bytesOf = await hostBytes(session);
  const pathOf = (base: string): Buffer => bytesOf(session.livePath(base));
  const unpack = async (share: Packed[]): Promise<void> => {
    const flags = share.every(({ time }) => time !== undefined) ? "-xopf" : "-xmopf";
    const variables = { folder, flags, scratch: `unpacking-${randomBytes(8).toString("hex")}` };
    const output = await runScript(session, code, variables, compressed(tarOf(entriesOf(share, pathOf))));
    const confirmed = new Set(output.split("\n"));
    if (share.some(({ name, base }) => base === undefined && !confirmed.has(name)))
      throw new Declined("the archive arrived damaged, or the host had no room for it");
    onUnpacked(share.filter(({ name }) => confirmed.has(name)));
  };
  await eachAtOnce(shares, COMMANDS_AT_ONCE, unpack);
}

function* entriesOf(files: readonly Packed[], pathOf: (base: string) => Buffer): Iterable<TarEntry> {
  const sums = files.map(({ hash, name }) => `${hash}  ${name}\n`);
  yield { name: "sums", mode: 0o600, content: contentOf(`hgdeploy-sums 1\n${sums.join("")}`) };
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
