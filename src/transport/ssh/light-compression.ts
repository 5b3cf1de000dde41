// ssh2 has no options for its compression, so these reach inside it. They do nothing if the inside has changed.
import { constants } from "node:zlib";
import type { Client } from "ssh2";

interface Deflater {
  writeSync?: (payload: Buffer, asPieces: boolean) => unknown;
  /** The room that the last call has left in its output. */
  _writeState?: Uint32Array;
  _handle?: {
    params?(level: number, strategy: number): void;
    writeSync?(flush: number, ...inputAndOutput: [Buffer, number, number, Buffer, number, number]): void;
  } | null;
}

interface Internals {
  _protocol?: { _packetRW?: { write?: { _zlib?: Deflater } } };
}

/** It takes 40% less time than zlib's usual level, for 5% more bytes. */
const LEVEL = 4;
const [SMALLEST_STORED, LARGEST_STORED] = [4096, 0xffff];
/** More than a flush of nothing and a block's head take. */
const HEAD_ROOM = 64;
const SAMPLES = 1024;
/** Random bytes give 2,046 pairs of equal samples, give or take 45. */
const MOST_EQUAL_PAIRS = 2250;

const deflaterOf = (client: Client): Deflater | undefined => (client as Internals)._protocol?._packetRW?.write?._zlib;

/** For a client whose compression begins after the login, and has yet to get a byte. */
export function compressLightly(client: Client): void {
  deflaterOf(client)?._handle?.params?.(LEVEL, 0);
}

/**
 * Sends a packet of compressed data as a stored block, since deflate would take longer over it than a fast link. Each
 * exchange of keys brings a new deflater, and needs a new call.
 */
export function storeIncompressible(client: Client): void {
  const deflater = deflaterOf(client);
  const { writeSync, _writeState: room } = deflater ?? {};
  if (!deflater || !writeSync || !room) return;
  deflater.writeSync = (payload, asPieces) => {
    const { length } = payload;
    const fits = length >= SMALLEST_STORED && length <= LARGEST_STORED;
    if (!fits || !deflater._handle?.writeSync || !looksRandom(payload))
      return writeSync.call(deflater, payload, asPieces);
    const output = Buffer.allocUnsafe(HEAD_ROOM + length);
    // After a full flush the stream is at a byte's start, and never refers back across bytes that zlib has not seen.
    deflater._handle.writeSync(constants.Z_FULL_FLUSH, payload, 0, 0, output, 0, HEAD_ROOM);
    let at = output.writeUInt8(0, HEAD_ROOM - room[0]!);
    at = output.writeUInt16LE(length, at);
    at = output.writeUInt16LE(length ^ 0xffff, at);
    at += payload.copy(output, at);
    return Object.assign(output.subarray(0, at), { totalLen: at });
  };
}

function looksRandom(bytes: Buffer): boolean {
  const counts = new Uint16Array(256);
  let pairs = 0;
  for (let i = 0; i < SAMPLES; i++) pairs += counts[bytes[Math.floor((i * bytes.length) / SAMPLES)]!]!++;
  return pairs <= MOST_EQUAL_PAIRS;
}
