import { expect, test, vi } from "vitest";
import { loadEncoding } from "../../src/transport/encoding.ts";
import { HostError } from "../../src/transport/host-error.ts";
import { independentRounds, Retry } from "../../src/transport/retry.ts";

const pauses = vi.hoisted(() => []);
vi.mock("node:timers/promises", () => ({ setTimeout: async (ms, value) => (pauses.push(ms), value) }));

const failed = (fault) => ({ ok: false, error: new HostError(fault, fault) });
const done = { ok: true, value: undefined };

test("five retries outlast a lock of ten seconds", async () => {
  pauses.length = 0;
  const attempt = vi.fn(() => Promise.reject(new HostError("busy", "locked")));
  await expect(new Retry(5, {}).run(attempt)).rejects.toThrow("locked");
  expect(attempt).toHaveBeenCalledTimes(6);
  expect(pauses.reduce((sum, ms) => sum + ms)).toBeGreaterThan(10_000);
});

test.each(["denied", "missing", "quota", "login", "untrusted"])("the fault %s is not retried", async (fault) => {
  const attempt = vi.fn(() => Promise.reject(new HostError(fault, fault)));
  await expect(new Retry(5, {}).run(attempt)).rejects.toThrow(fault);
  expect(attempt).toHaveBeenCalledOnce();
});

test("a batch repeats a busy item and the failures after it, but no success", async () => {
  const send = vi.fn().mockResolvedValueOnce([failed("denied"), failed("busy"), done, failed("missing")]);
  send.mockResolvedValueOnce([done, done]);
  const outcomes = await new Retry(5, {}).batch(["denied", "parent", "other", "child"], { send });
  expect(send).toHaveBeenLastCalledWith(["parent", "child"]);
  expect(outcomes.map(({ ok }) => ok)).toEqual([false, true, true, true]);
});

test("items that share a path, in any letter case, or lie inside each other go into separate rounds", () => {
  const items = [["/a", "/b"], ["/c", "/d"], ["/e", "/A"], ["/d/inner"], ["/f/inner"], ["/f"], ["/e"]];
  expect(independentRounds(items)).toEqual([[0, 1, 4], [2, 3, 5], [6]]);
});

test("a name that is no text in the host's code page still finds its way back", async () => {
  const encoding = await loadEncoding("shift_jis");
  const broken = Buffer.of(0x61, 0x81);
  expect(encoding.encode(encoding.decode(broken))).toEqual(broken);
  expect(encoding.encode("日本")).toEqual(Buffer.of(0x93, 0xfa, 0x96, 0x7b));
});

test.each(["no-such-page", "utf-16le"])("the encoding %s is a usage error", async (name) => {
  await expect(loadEncoding(name)).rejects.toMatchObject({ kind: "usage" });
});
