import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { tempDir } from "../support/disk.js";
import { filesAt, filesOf, historyOf } from "../support/history.js";
import { LARGE, siteFiles, withLargeFiles } from "../support/odd-repositories.js";

describe.each(["largefiles", "lfs", "git-lfs"])("%s", (how) => {
  test("the real content is fetched and read", async () => {
    const { repository, first, second } = withLargeFiles(how);
    const history = await historyOf(repository, { GIT_LFS_SKIP_SMUDGE: "1" });
    const small = { "index.html": "home", empty: "" };
    expect(siteFiles(await filesAt(history, first))).toEqual({ ...small, "video.bin": LARGE.first });
    expect(siteFiles(await filesAt(history, second))).toEqual({ ...small, "video.bin": LARGE.second });
    const [before, after] = await Promise.all([history.tree(first), history.tree(second)]);
    expect(before.entries.get("video.bin").id).not.toBe(after.entries.get("video.bin").id);
    expect(await history.copies(first, second)).toEqual(new Map());
  });

  test("content that can't be had, or is damaged, is an error", async () => {
    const { repository, origin, store, first, second } = withLargeFiles(how);
    const history = await historyOf(repository);
    await filesAt(history, first);
    const stored = readdirSync(repository.dir, { recursive: true, withFileTypes: true }).filter(
      (entry) => entry.isFile() && /(largefiles|lfs\/objects)/.test(entry.parentPath) && entry.name.length >= 40,
    );
    expect(stored).toHaveLength(1);
    writeFileSync(join(stored[0].parentPath, stored[0].name), LARGE.second);
    for (const folder of [store, origin.env.HOME]) rmSync(folder, { recursive: true });

    const fresh = await historyOf(repository, { HOME: tempDir() });
    await expect(filesAt(fresh, first)).rejects.toThrow(/damaged|integrity|corrupt/);
    const tree = await fresh.tree(second);
    await expect(filesOf(tree, ["video.bin"])).rejects.toThrow(/cannot (get|fetch) the/);
    expect(await filesOf(tree, ["index.html"])).toEqual({ "index.html": "home" });
  });
});

test("many Git LFS files reach a bare clone, which gains no hooks", async () => {
  const { origin } = withLargeFiles("git-lfs");
  const files = Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`${i}.bin`, `content ${i}`]));
  const id = origin.commit(files);
  const clone = origin.clone("--bare");
  expect(await filesAt(await historyOf(clone), id)).toMatchObject(files);
  expect(readdirSync(join(clone.dir, "hooks")).filter((name) => !name.endsWith(".sample"))).toEqual([]);
});
