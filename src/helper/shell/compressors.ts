// zstd takes a quarter of gzip's time on both ends, and makes an archive a tenth smaller. Node 20 has none built in.
import { tmpdir } from "node:os";
import { inBackground } from "../../concurrency.ts";
import { compressed, inBlocks, type Pieces } from "../../content/compress.ts";
import { Child } from "../../history/child.ts";
import { findProgram } from "../../programs.ts";
import type { Session } from "../../session/session.ts";
import type { StateFolder } from "../../state/folder.ts";
import { expectBundle, WAVES_AT_ONCE } from "../gate.ts";
import { Declined } from "../ways.ts";
import { runScript } from "./script.ts";

export interface Compressor {
  /** What undoes it on the host, given `-dc`. */
  program: string;
  compress(pieces: Pieces): AsyncIterable<Buffer>;
}

export const GZIP: Compressor = { program: "gzip", compress: compressed };
const ZSTD: Compressor = { program: "zstd", compress: throughZstd };

/** With a thread for the work, zstd would gather megabytes before it gives any. */
const ZSTD_OPTIONS = ["-3", "--single-thread", "-cq"];
const BLOCK_BYTES = 2 ** 20;
/** Repeated, so that it does not stand in its packed form as it is. */
const SAMPLE = "hgdeploy-zstd 1\n".repeat(100);

const chosen = new WeakMap<StateFolder, Promise<Compressor>>();

/** zstd if the host can unpack what this machine's packs. It is tried once in a run. */
export function bestCompressor(session: Session): Promise<Compressor> {
  let choosing = chosen.get(session.state);
  if (!choosing) chosen.set(session.state, (choosing = inBackground(choose(session))));
  return choosing;
}

async function choose(session: Session): Promise<Compressor> {
  if (!findProgram("zstd", [], process.env)) return GZIP;
  async function* sample(): AsyncIterable<Buffer> {
    // There is a shell, and archives follow.
    expectBundle(session, WAVES_AT_ONCE);
    yield* ZSTD.compress([Buffer.from(SAMPLE)]);
  }
  const output = await runScript(session, session.state.path, ["zstd -dc"], sample()).catch((error: unknown) => {
    if (error instanceof Declined) return "";
    throw error;
  });
  if (!output.includes(SAMPLE)) return GZIP;
  session.emit({ type: "trace", line: "bundle: both ends have zstd" });
  return ZSTD;
}

async function* throughZstd(pieces: Pieces): AsyncIterable<Buffer> {
  const zstd = new Child("zstd", ZSTD_OPTIONS, tmpdir(), process.env);
  const feeding = inBackground(feed(zstd.input, pieces));
  try {
    yield* zstd.output();
    if ((await zstd.ended) !== 0) throw new Declined((await zstd.failure("zstd failed on this machine")).message);
    await feeding;
  } finally {
    await zstd.stop();
  }
}

async function feed(input: NodeJS.WritableStream, pieces: Pieces): Promise<void> {
  const buffer = Buffer.allocUnsafe(BLOCK_BYTES);
  try {
    for await (const block of inBlocks(pieces, () => buffer)) {
      // Why it takes no more shows in its exit code, or else in the host's hashes.
      if (await new Promise((resolve) => input.write(block, resolve))) return;
    }
  } finally {
    input.end();
  }
}
