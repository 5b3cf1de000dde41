import { expect, test } from "vitest";
import { decodeText } from "../../src/content/text.ts";

const TEXT = "# café 日本\nsyntax: glob\n";
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE with a mark", utf16(`\ufeff${TEXT}`)],
  ["UTF-16BE with a mark", utf16(`\ufeff${TEXT}`).swap16()],
  ["CR LF", Buffer.from(TEXT.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(TEXT.replaceAll("\n", "\r"))],
  ["a closing Ctrl-Z", Buffer.from(`${TEXT}\x1a`)],
])("a file saved with %s gives the same text", (_, bytes) => {
  expect(decodeText(bytes, "file")).toBe(TEXT);
});

test("a file that mixes encodings, or has one that no editor offers, is refused", () => {
  expect(() => decodeText(Buffer.concat([Buffer.from(TEXT.repeat(3)), utf16("ab")]), "f")).toThrow(/f:7: .*mixes/);
  expect(() => decodeText(Buffer.concat([Buffer.from("abc\n"), utf16("a longer line")]), "f")).toThrow(/mixes/);
  expect(() => decodeText(Buffer.from("fffe000061000000", "hex"), "f")).toThrow(/unusual encoding/);
  expect(() => decodeText(utf16(TEXT), "f")).toThrow(/unusual encoding/);
});
