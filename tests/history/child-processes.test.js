import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { tempDir } from "../support/disk.js";
import { historyOf } from "../support/history.js";
import { createRepository } from "../support/repository.js";

const SIZE = 3_000_000;
// Waits in the middle of a file for SIGINT, then reads on and says how many bytes came.
const PROGRAM = `
  import { once } from "node:events";
  import { findRepository, openHistory } from "../../src/history/open.ts";
  const history = await openHistory(findRepository(undefined, process.cwd()), process.env);
  const tree = await history.tree((await history.checkedOut()).id);
  await tree.read(["big"], async (_, chunks) => {
    const interrupted = once(process, "SIGINT");
    console.log("reading");
    await interrupted;
    let size = 0;
    for await (const chunk of chunks) size += chunk.length;
    console.log(size);
  });
  await history.close();
`;

function processes() {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat=,comm="], { encoding: "utf8" }).trim().split("\n");
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter(([, , state, name]) => !state.startsWith("Z") && /^(hg|git|python)/.test(name))
    .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}
const childrenOf = (pid) => processes().flatMap((row) => (row.parent === pid ? row.pid : []));

const program = join(tempDir(), "program.mjs");
beforeAll(async () => {
  const stdin = { contents: PROGRAM, resolveDir: fileURLToPath(new URL(".", import.meta.url)) };
  await build({ stdin, outfile: program, bundle: true, format: "esm", platform: "node" });
});

describe.each(["hg", "git"])("%s", (kind) => {
  let repository, id;
  beforeAll(() => {
    repository = createRepository(kind);
    id = repository.commit({ big: "x".repeat(SIZE) });
  });

  async function startReading() {
    const { dir: cwd, env } = repository;
    const child = spawn(process.execPath, [program], {
      cwd,
      env,
      detached: true,
      stdio: ["ignore", "pipe", "inherit"],
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    expect((await lines.next()).value).toBe("reading");
    return { child, lines };
  }

  test("a read goes on after Ctrl-C, and closing lets the program end", async () => {
    const { child, lines } = await startReading();
    const exit = once(child, "exit");
    process.kill(-Number(child.pid), "SIGINT");
    expect([(await lines.next()).value, await exit]).toEqual([String(SIZE), [0, null]]);
  });

  test("no child outlives a program that is killed", async () => {
    const { child } = await startReading();
    const children = childrenOf(child.pid);
    expect(children).not.toEqual([]);
    child.kill("SIGKILL");
    await expect.poll(() => processes().filter(({ pid }) => children.includes(pid)), { timeout: 20_000 }).toEqual([]);
  });

  test("a child that dies in mid-file fails the read, and the next read works", async () => {
    const tree = await (await historyOf(repository)).tree(id);
    const sizes = [];
    const measure = async (chunks) => {
      let size = 0;
      for await (const chunk of chunks) size += chunk.length;
      sizes.push(size);
    };
    const reading = tree.read(["big"], (_, chunks) => {
      for (const pid of childrenOf(process.pid)) process.kill(pid, "SIGKILL");
      return measure(chunks);
    });
    await expect(reading).rejects.toMatchObject({ kind: "failed" });
    await tree.read(["big"], (_, chunks) => measure(chunks));
    expect(sizes).toEqual([SIZE]);
  });

  test("closing in mid-file fails the read and leaves no child", async () => {
    const history = await historyOf(repository);
    const reading = (await history.tree(id)).read(["big"], () => history.close());
    await expect(reading).rejects.toMatchObject({ kind: "failed" });
    expect(childrenOf(process.pid)).toEqual([]);
  });
});
