// `npm test` runs a sample of each costly matrix. Every other way to run a test file runs all of its cases.
import { inspect } from "node:util";

/**
 * The rows for `describe.each` or `test.each`: in `npm test` those that `chosen` matches, and otherwise all. It is
 * matched against a row's cells, joined by spaces, as Node prints them.
 */
export function sample(chosen, rows) {
  const textOf = (cell) => (typeof cell === "string" ? cell : inspect(cell));
  const some = rows.filter((row) => chosen.test([row].flat().map(textOf).join(" ")));
  if (some.length === 0) throw new Error(`no row matches ${chosen}`);
  return process.env.TEST_SAMPLE ? some : rows;
}
