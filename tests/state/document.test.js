import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { formatDocument, packDocument, unpackDocument } from "../../src/state/document.ts";
import { FILE_LIST_FORMAT } from "../../src/state/manifest.ts";

test.each([0, 1, 5000, 5001, 10_000])("a file list of %i records is plain gzipped JSON, and reads back", (length) => {
  const files = Array.from({ length }, (_, i) => [`"é\udcff/${i}`, "id", "0".repeat(64), i, "file", null]);
  const packed = packDocument(FILE_LIST_FORMAT, { files });
  expect(JSON.parse(gunzipSync(packed))).toEqual({ format: "hgdeploy-files", version: 2, files });
  expect(unpackDocument(FILE_LIST_FORMAT, packed, "the list")).toEqual({ files });
});

test("a document that could not be read back is not written", () => {
  const row = ["x".repeat(4000)];
  const files = Array.from({ length: 65_000 }, () => row);
  expect(() => Array.from(formatDocument(FILE_LIST_FORMAT, { files }), ({ length }) => length)).toThrow(
    /too many files/,
  );
});
