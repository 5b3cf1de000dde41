// Runs a part of the suite on each set of versions, or on the one that is named. Other arguments go to vitest.
import { spawnSync } from "node:child_process";
import { delimiter, join } from "node:path";
import { PROJECT } from "./setup/locations.js";
import { programsOf, VERSIONS } from "./setup/versions.js";

const args = process.argv.slice(2);
const sets = Object.hasOwn(VERSIONS, args[0]) ? [args.shift()] : Object.keys(VERSIONS);
for (const set of sets) {
  console.error(
    `The ${set} versions: ${Object.entries(VERSIONS[set])
      .map((each) => each.join(" "))
      .join(", ")}`,
  );
  const vitest = [join(PROJECT, "node_modules/vitest/vitest.mjs"), "run", "--mode", "versions", ...args];
  const env = { ...process.env, TEST_VERSIONS: set, PATH: programsOf(set) + delimiter + process.env.PATH };
  const { status } = spawnSync(join(programsOf(set), "node"), vitest, { cwd: PROJECT, env, stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
}
