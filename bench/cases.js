import { checkoutStep, cloneStep } from "./builds.js";
import { asBuilt, largeFile, manyFiles, tinymce, video, wordpress } from "./histories.js";

/** WordPress behind the slow link, for every tool. A step with `rollback` takes the one before it back. */
export const STEPS = {
  first: { to: 0 },
  release: { from: 0, to: 1, mixed: true },
  rollback: { from: 1, to: 0, rollback: true },
  fix: { from: 1, to: 2 },
  noop: { from: 2, to: 2 },
};

export const speedCase = (names) => ({
  history: wordpress,
  steps: Object.entries(STEPS).flatMap(([name, step]) => (names.includes(name) ? { name, ...step } : [])),
});

/** As on a CI runner that keeps nothing between runs. */
export const NO_CACHE = { history: wordpress, steps: [{ name: "release-no-cache", from: 0, to: 1, noCache: true }] };

/** With `mbit`, on a link of that rate. */
export const upgradeCase = (name, mbit) => ({ history: tinymce, mbit, steps: [{ name, from: 0, to: 1 }] });

export const INSERTION = { history: video, steps: [{ name: "insertion", from: 0, to: 1 }] };
export const DELETION = {
  history: video,
  steps: [
    { name: "deletion", from: 1, to: 2 },
    { name: "deletion-rollback", from: 2, to: 1, rollback: true },
  ],
};

const fixOn = (name, count) => ({ history: () => manyFiles(count), steps: [{ name, from: 0, to: 1 }] });
const firstOf = (name, count) => ({
  history: () => manyFiles(count),
  steps: [{ name, to: 0, memory: true }],
  direct: true,
});

/** For hgdeploy alone. A `direct` case runs on loopback: it measures the program, which the link would hide. */
export const SCALE = {
  fix: (shrink) => [fixOn("fix-2500", Math.ceil(2500 / shrink)), fixOn("fix-25000", Math.ceil(25_000 / shrink))],
  files: (shrink) => [
    firstOf("first-25000", Math.ceil(25_000 / shrink)),
    firstOf("first-100000", Math.ceil(100_000 / shrink)),
  ],
  bundle: (shrink) => [{ ...firstOf("first-100000", Math.ceil(100_000 / shrink)), toolName: "hgdeploy-bundle" }],
  backup: (shrink) =>
    [25_000, 100_000].map((count) => ({
      history: () => manyFiles(Math.ceil(count / shrink)),
      steps: [{ name: `backup-${count}`, from: 0, to: 0, backup: true, memory: true }],
      direct: true,
    })),
  build: (shrink) => [
    {
      history: wordpress,
      steps: ["hg", "git"].flatMap((kind) => [cloneStep(kind), checkoutStep(kind)]),
      direct: true,
      runs: 3,
    },
    { history: wordpress, steps: [{ name: "release-tracked", from: 0, to: 1 }], runs: 3 },
    { history: () => asBuilt(wordpress()), steps: [{ name: "release-built", from: 0, to: 1, isBuilt: true }], runs: 3 },
    { ...firstOf("first-40000-built"), history: () => asBuilt(manyFiles(Math.ceil(40_000 / shrink))) },
  ],
  large: (shrink) => [
    {
      history: () => largeFile(Math.ceil(2000 / shrink)),
      direct: true,
      steps: [
        { name: "small-file", to: 0, memory: true },
        { name: "large-file", from: 0, to: 1, memory: true },
      ],
    },
  ],
};
