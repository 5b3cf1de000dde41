import fc from "fast-check";
import { expect, test } from "vitest";
import { isPreviewName, previewNameOf } from "../../../src/config/previews.ts";

test.each([
  ["new-menu", /^new-menu$/],
  ["feature/New_Menü", /^feature-new-menu--[0-9a-f]{12}$/],
  ["../..", /^xxx--/],
  ["日本語", /^xxx--/],
  ["nul", /^nul--/],
  ["xn", /^xn$/],
  ["XN", /^xnx--/],
])("%s becomes %s", (branch, name) => expect(previewNameOf(branch)).toMatch(name));

test("every name is fit for a folder and a subdomain, and no two branches share one", () => {
  const alike = fc.string({ unit: fc.constantFrom(..."aA-/_.é".split("")), maxLength: 4 });
  const branch = fc.oneof(
    alike,
    alike.map((end) => "a".repeat(60) + end),
    alike.map(previewNameOf),
    fc.string({ unit: "binary" }),
  );
  const holds = (branches) => {
    const names = branches.map(previewNameOf);
    return names.every(isPreviewName) && new Set(names).size === branches.length;
  };
  fc.assert(fc.property(fc.uniqueArray(branch, { minLength: 30 }), holds), { seed: 1 });
});
