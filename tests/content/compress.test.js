import { randomBytes } from "node:crypto";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compressed } from "../../src/content/compress.ts";
import { chunksOf, collect, contentOf } from "../../src/content/content.ts";

const BYTES = Buffer.from(randomBytes(2 ** 21).toString("hex"));
const FORMS = [
  (bytes) => bytes,
  contentOf,
  (bytes) => ({ size: bytes.length, open: () => chunksOf(bytes) }),
  (bytes) => chunksOf(bytes.subarray(0, 7), bytes.subarray(7)),
];

test("pieces of any form and size come out in order, though the blocks are reused", async () => {
  const size = fc.oneof(fc.nat(3), fc.constantFrom(2 ** 20 - 1, 2 ** 20, 3 * 2 ** 20 + 1));
  const piece = fc.record({ at: fc.nat(1000), size, form: fc.constantFrom(...FORMS) });
  const property = fc.asyncProperty(fc.array(piece, { minLength: 1, maxLength: 6 }), async (pieces) => {
    const slices = pieces.map(({ at, size: length }) => BYTES.subarray(at, at + length));
    const packed = await collect(compressed([Buffer.from("x"), ...pieces.map(({ form }, i) => form(slices[i]))]));
    expect(gunzipSync(packed).equals(Buffer.concat([Buffer.from("x"), ...slices]))).toBe(true);
  });
  await fc.assert(property, { seed: 15, numRuns: 20 });
});
