import { expect, test } from "vitest";
import { parseSpec } from "../../src/history/spec.ts";

test.each([
  ["stable", undefined, "stable"],
  [".", undefined, "."],
  ["0:1", "0", "1"],
  ["v1.0::v1.1", "v1.0", "v1.1"],
  ["v1.0..v1.1", "v1.0", "v1.1"],
  [".^:.", ".^", "."],
  [" null : tip ", "null", "tip"],
  ["max(0::5)", undefined, "max(0::5)"],
  ["last(tag('re:^v(')):tip", "last(tag('re:^v('))", "tip"],
  ['"a\\":b":c', '"a\\":b"', "c"],
  ["main@{2020-01-01 10:00}..main", "main@{2020-01-01 10:00}", "main"],
])("%s splits into its sides", (text, base, rev) => {
  expect(parseSpec(text)).toEqual({ base, rev });
});

test.each(["", " ", ":", "1:", ":1", "..1", "1::", "1:2:3", "1:::2", "1..2:3", "a...b"])("%j is refused", (text) => {
  expect(() => parseSpec(text)).toThrow(expect.objectContaining({ kind: "usage", hint: expect.any(String) }));
});
