import { describe, expect, test } from "vitest";
import { compare } from "../../../src/engine/check/compare.ts";
import { withSources } from "../../../src/engine/check/sources.ts";

const file = (hash, more) => ({ kind: "file", hash, size: 1, ...more });
const live = (hash, more) => ({ type: "file", hash, size: 1, time: 5, mode: 0o644, ...more });
const modify = (to, from = file("old")) => ({ action: "modify", path: "a", file: to, expected: [from] });
const add = { action: "add", path: "a", file: file("new"), expected: [] };
const remove = { action: "remove", path: "a", expected: [file("old")] };
const executable = file("old", { kind: "executable" });

describe("a step comes to", () => {
  test.each([
    ["a write of a new file", add, undefined, "write 644; added"],
    ["a write that keeps the old mode", modify(file("new")), live("old", { mode: 0o640 }), "write 640; modified"],
    ["no write if the host has it already", modify(file("new")), live("new"), "; modified"],
    ["a write for the executable bit", modify(executable), live("old"), "write 755; modified"],
    ["a blind one where no mode shows", modify(executable), live("old", { mode: undefined }), "write 755; modified"],
    ["a write over a link with the same text", add, live("new", { type: "link", mode: undefined }), "write 644; added"],
    ["nothing for a disputed file that is right", modify(file("old")), live("old"), "; "],
    ["a removal", remove, live("old"), "remove; removed"],
    ["no removal if it is gone already", remove, undefined, "; removed"],
  ])("%s", (_, step, found, expected) => {
    const records = new Map([["a", step.file ? { ...step.file, id: "1", time: null } : null]]);
    const planned = structuredClone(records);
    const plan = { tree: { isWhole: true }, steps: [step], records };
    const { writes, removals, files } = compare(plan, new Map(found && [["a", found]]), new Set(), 0o644);
    const work = [...writes.map(({ mode }) => `write ${mode.toString(8)}`), ...removals.map(() => "remove")];
    expect(`${work.join()}; ${files.map(({ action }) => action).join()}`).toBe(expected);
    expect(records).toEqual(planned);
  });
});

describe("the host has a new file's bytes", () => {
  const leaving = (more) => ({ path: "b.jpg", old: live("new"), first: false, ...more });

  test.each([
    ["nowhere", {}, "none none"],
    ["in a backup, which comes first", { kept: true, twin: live("new") }, "kept copyOf"],
    ["in a twin, for each copy", { twin: live("new") }, "copyOf copyOf"],
    ["not in a twin that was touched", { twin: live("new", { time: 6 }) }, "none none"],
    ["in a file that leaves, once", { removals: [leaving()] }, "moveOf none"],
    ["not in one that must go first", { removals: [leaving({ first: true })] }, "none none"],
    ["not in code that leaves", { removals: [leaving({ path: "b.php" })] }, "none none"],
    ["not in one with another mode", { removals: [leaving({ old: live("new", { mode: 0o600 }) })] }, "none none"],
    ["not in one that leaves, in lockstep", { removals: [leaving()], isPipelined: false }, "none none"],
  ])("%s", (_, { kept, twin, removals = [], isPipelined = true }, expected) => {
    const writes = ["a", "c"].map((path) => Object.freeze({ path, file: file("new"), mode: 0o644 }));
    const plan = { writes, removals, seen: new Map([["t", twin]]), before: { files: new Map([["t", live("new")]]) } };
    const sourced = withSources(plan, new Map(kept && [["a", {}]]), new Map([["new", "t"]]), isPipelined);
    const sources = sourced.map((write) => ["kept", "copyOf", "moveOf"].find((key) => write[key]) ?? "none");
    expect(sources.join(" ")).toBe(expected);
  });
});
