import fc from "fast-check";
import { test } from "vitest";
import { COMMANDS, newModel } from "./commands.js";
import { newWorld } from "./world.js";

// MODEL_SEED and MODEL_RUNS widen the search. Each hg takes a fifth of a second to start, so it gets fewer runs.
const { MODEL_SEED = 1, MODEL_RUNS = 4 } = process.env;

test.each([
  ["git", Number(MODEL_RUNS)],
  ["hg", Math.ceil(MODEL_RUNS / 4)],
])(
  "%s: no release is undone unasked, the schema fits or the user was told, and sites don't mix",
  { timeout: 7_200_000 },
  async (kind, numRuns) => {
    const sequences = fc.array(fc.oneof(...COMMANDS), { minLength: 30, maxLength: 30 });
    const property = fc.asyncProperty(sequences, (commands) =>
      fc.asyncModelRun(() => ({ model: newModel(), real: newWorld(kind) }), commands),
    );
    await fc.assert(property, { seed: Number(MODEL_SEED), numRuns, endOnFailure: true });
  },
);
