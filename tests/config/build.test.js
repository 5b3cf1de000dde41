import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/file/load.ts";
import { describeTarget } from "../../src/config/resolve.ts";
import { refusal } from "./resolving.js";

function buildIn({ top, defaults, own }, env = {}) {
  const config = { build: top, defaults: { build: defaults }, targets: { live: { url: "file:www", build: own } } };
  return describeTarget(parseConfig(Buffer.from(JSON.stringify(config, null, 1)), "config"), "live", env).build;
}

test("a target's build lies over that of the defaults, and that over the one at the top", () => {
  const top = { run: "top", env: { A: "top", B: "top", C: "top" }, timeout: 5 };
  const build = buildIn({ top, defaults: { run: "defaults", env: { B: 2 } }, own: { env: { C: true } } });
  expect([build.run, build.timeoutSeconds]).toEqual(["defaults", 5]);
  expect(build.prepare((text) => text).env).toEqual({ A: "top", B: "2", C: "true" });
  expect(buildIn({ top, own: false })).toBeUndefined();
});

const MAKE = { run: "make", env: { A: "1", B: "${B}" } };

test.each([
  ["the order of env", { run: "make", env: { B: "${B}", A: "1" } }, {}, true],
  ["the time limit", { ...MAKE, timeout: 5 }, {}, true],
  ["a variable of the machine or the job", MAKE, { PATH: "/other", GITHUB_RUN_ID: "7" }, true],
  ["the command", { ...MAKE, run: "make all" }, {}, false],
  ["a value that env takes from the environment", MAKE, { B: "other" }, false],
])("the key, with a change of %s", (_, own, env, isSame) => {
  expect(buildIn({ own }, { B: "b", ...env }).key === buildIn({ own: MAKE }, { B: "b" }).key).toBe(isSame);
});

test.each([
  [{ own: { env: { A: "1" } } }, 'targets.live.build: has no "run"'],
  [{ top: ["make"] }, "config:2: build: must be a command"],
  [{ top: "" }, "must not be empty"],
  [{ own: { command: "make" } }, 'did you mean "run"'],
  [{ own: { run: "make", env: { "A=B": "1" } } }, "build"],
  [{ own: { run: "make", timeout: "long" } }, '"timeout": seconds'],
])("%j is refused", async (settings, message) => {
  expect(await refusal(() => buildIn(settings))).toContain(message);
});
