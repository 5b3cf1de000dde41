import { randomBytes } from "node:crypto";
import { constants, inflateSync } from "node:zlib";
import fc from "fast-check";
import { ZlibPacketWriter } from "ssh2/lib/protocol/zlib.js";
import { expect, test } from "vitest";
import { compressLightly } from "../../src/transport/ssh/light-compression.ts";

const NOISE = randomBytes(70_000);
const TEXT = Buffer.from(NOISE.toString("hex"));

/** Gives what ssh2's own writer makes of each payload. */
function packetsOf(payloads) {
  const protocol = { _cipher: { allocPacket: (size) => Buffer.alloc(5 + size) } };
  const write = new ZlibPacketWriter(protocol);
  const client = { _protocol: { _packetRW: { write } } };
  compressLightly(client);
  return payloads.map((payload) => write.finalize(payload).subarray(5));
}

test("noise hardly grows, and text is compressed", () => {
  const [, noise, text] = packetsOf([TEXT.subarray(0, 100), NOISE.subarray(0, 60_000), TEXT.subarray(0, 60_000)]);
  expect(noise.length).toBeLessThan(60_600);
  expect(text.length).toBeLessThan(40_000);
});

test("each packet can be read as soon as it has arrived, whatever came before it", () => {
  const size = fc.oneof(fc.integer({ min: 1, max: 70_000 }), fc.constantFrom(4096, 0xffff, 0x10000));
  const payload = fc.tuple(fc.constantFrom(NOISE, TEXT), size).map(([bytes, length]) => bytes.subarray(0, length));
  const property = fc.property(fc.array(payload, { minLength: 1, maxLength: 8 }), (payloads) => {
    const stream = inflateSync(Buffer.concat(packetsOf(payloads)), { finishFlush: constants.Z_SYNC_FLUSH });
    expect(stream.equals(Buffer.concat(payloads))).toBe(true);
  });
  fc.assert(property, { seed: 15, numRuns: 200 });
});
