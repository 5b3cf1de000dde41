import { expect, test } from "vitest";
import { wayBetween } from "../../src/content/paths.ts";

test.each([
  ["/www", "/www/a/b", "a/b"],
  ["/", "/a", "a"],
  ["/www", "/www", ""],
  ["/www", "/www-old/a", "../www-old/a"],
  ["/www", "/www/../state/a", "../state/a"],
  ["/www/.hgdeploy", "/www", ".."],
  ["www", "state", "../state"],
])("the way from %s to %s is %j", (folder, path, way) => {
  expect(wayBetween(folder, path)).toBe(way);
});
