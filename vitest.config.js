import { defineConfig } from "vitest/config";

const IN_WINE = ["tests/windows/*.test.js"];
/** What needs hg and git, but no server and no root, and takes about a minute together. */
const QUICK = [
  "tests/{config,content,interface,plan,operations/model}/*.test.js",
  "tests/state/{document,formats,version-*}.test.js",
  "tests/{layout,history/spec,source/extra,operations/sequences/taken-back}.test.js",
  "tests/transport/{ftp-listing,retry}.test.js",
];
/** One needs servers, and the other Debian's WordPress. */
const NOT_QUICK = ["tests/config/login.test.js", "tests/plan/secrets.test.js"];
/** What Debian's programs are too old for. */
const ONLY_NEWEST = ["tests/versions/*.test.js"];
/** What leans most on hg, git, OpenSSH, PHP and Node. */
const ON_OTHER_VERSIONS = [
  "tests/history/{conformance,git-clones,subrepositories,working-copy}.test.js",
  "tests/transport/{sftp-login,ssh-compression,web-client}.test.js",
  "tests/hooks/{host-actions,http,php}.test.js",
  "tests/engine/real-hosts/php-caches.test.js",
  // The slow ones are shared out. Unpacking needs zlib, which conda-forge's old PHP lacks.
  ...(process.env.TEST_VERSIONS === "newest"
    ? [...ONLY_NEWEST, "tests/engine/real-hosts/visitor.test.js", "tests/helper/deploying.test.js"]
    : ["tests/engine/switch/{executors,served}.test.js"]),
];
/** They cut a run at each of its steps in turn. */
const SWEEPS = ["tests/engine/sweeps/*.test.js"];
const ALL = { include: ["tests/**/*.test.js"], exclude: [...IN_WINE, ...ONLY_NEWEST] };
const MODES = {
  // tests/support/sample.js reads the variable.
  sample: { ...ALL, exclude: [...ALL.exclude, ...SWEEPS], env: { TEST_SAMPLE: "1" } },
  // On a busy machine, Wine's own server may die in the middle of a test.
  windows: { include: IN_WINE, retry: 1, testTimeout: 400_000 },
  versions: { include: ON_OTHER_VERSIONS },
  sweeps: { include: SWEEPS },
  quick: { include: QUICK, exclude: NOT_QUICK },
};

export default defineConfig(({ mode }) => ({
  test: {
    // Tests wait on real servers and child processes; these limits only end a hang.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // Otherwise the report's style would be embedded as "".
    css: true,
    // Many tests wait for a clock or a time-out, so it takes four to keep two cores busy.
    maxWorkers: 4,
    globalSetup: ["tests/support/chg.js"],
    setupFiles: ["tests/support/breathe.js"],
    ...(MODES[mode] ?? ALL),
  },
}));
