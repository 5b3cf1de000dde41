import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { allowBundle } from "../../src/helper/gate.ts";
import { hashOnHost } from "../../src/helper/hash.ts";
import { identify, look } from "../../src/engine/host/inspect.ts";
import { withLock } from "../../src/engine/lock.ts";
import { withSession } from "../../src/session/session.ts";
import { expectExactAndTidy, intercept, manyFiles, optionsOf, scriptsOf, useHosting } from "./hosting.js";

const hashOf = (text) => createHash("sha256").update(text).digest("hex");
const hashesOf = (files) => Object.fromEntries(Object.entries(files).map(([path, text]) => [path, hashOf(text)]));

/** `lock` is "held", "dry run", or "none" for a command that only reads. */
async function identifyAll(p, paths, lock) {
  const events = [];
  const found = await withSession(await optionsOf(p, { onEvent: (event) => events.push(event) }), (site) =>
    withLock(site, { dryRun: lock !== "held" }, async () => {
      if (lock === "none") allowBundle(site);
      return identify(site, paths, await look(site, paths));
    }),
  );
  return {
    hashes: Object.fromEntries([...found].map(([path, { hash }]) => [path, hash])),
    downloads: events.findLast(({ activity }) => activity === "download")?.totalFiles ?? 0,
    text: events.map(({ line, message }) => line ?? message ?? "").join("\n"),
  };
}

describe.each([
  ["proftpd", "php"],
  ["openssh", "ssh"],
])("on %s", (name, way) => {
  const hosting = useHosting(name);
  const files = { ...manyFiles("one"), "-n": "dash", "d0/$(a) 'é' *.txt": "odd", empty: "" };

  test("the host hashes in place of a download, but not in a dry run", async () => {
    const p = hosting.project();
    p.edit(files);
    const dry = await identifyAll(p, Object.keys(files), "dry run");
    expect(dry).toMatchObject({ hashes: hashesOf(files), downloads: 27 });
    expect(dry.text).not.toMatch(/bundle|MKD|STOR/);

    const real = await identifyAll(p, Object.keys(files), "held");
    expect(real).toMatchObject({ hashes: hashesOf(files), downloads: 0 });
    expect(real.text).toContain(`27 files hashed by ${way}`);
    expect([scriptsOf(p), p.exists(".hgdeploy")]).toEqual([[], false]);
  });

  test("adopt has the host hash the site", async () => {
    const p = hosting.project();
    const revision = p.repo.commit(files);
    p.edit(files);
    expect((await p.ok("adopt", revision, "-v")).output).toContain(`27 files hashed by ${way}`);
    expect(await p.json(revision)).toMatchObject({ added: [], modified: [] });
    expectExactAndTidy(p);
  });

  test("verify --deep finds a hidden edit by the host's hashes, and in a dry run by downloads", async () => {
    const p = hosting.project();
    await p.release(files);
    const edited = join(p.site.dir, "d1/f1.txt");
    const { mtime } = fs.statSync(edited);
    p.edit({ "d1/f1.txt": "ONE 1\n", [`hgdeploy-${"0".repeat(32)}.php`]: "of a run under way" });
    fs.utimesSync(edited, mtime, mtime);

    const real = await p.exits(1, "verify", "--deep", "--json", "-v");
    expect(real.json[0]).toMatchObject({ changed: ["d1/f1.txt"], missing: [], unmanaged: [] });
    expect(real.stderr).toContain(`27 files hashed by ${way}`);
    expect([scriptsOf(p).length, p.state("bundle")]).toEqual([1, []]);

    const dry = await p.exits(1, "verify", "--deep", "--dry-run", "--json", "-v");
    expect(dry.json[0].changed).toEqual(["d1/f1.txt"]);
    expect(dry.stderr).not.toMatch(/bundle|MKD|STOR/);
  });

  test("it follows no link, and leaves out what is no file", async () => {
    const p = hosting.project();
    p.edit({ "real/a.txt": "a", "to-file": { link: "real/a.txt" }, "to-folder": { link: "real" } });
    const asked = ["to-file", "to-folder/a.txt", "real/a.txt", "real", "gone"].map((path) => ({ path, size: 1 }));
    const digests = await withSession(await optionsOf(p), (site) => withLock(site, {}, () => hashOnHost(site, asked)));
    expect([...digests]).toEqual([["real/a.txt", { hash: hashOf("a"), size: 1 }]]);
  });
});

describe("hashing without the lock", () => {
  const hosting = useHosting("proftpd");

  test("disturbs no deploy or rollback, which remove its script, and goes on by downloading", async () => {
    const p = hosting.project();
    const files = manyFiles("one");
    await p.release(files);
    await p.release({ "new.txt": "new" });
    let seen;
    await intercept(p, async (_, pass) => {
      // The rollback has a script of its own.
      if (seen) return pass();
      seen = { scripts: scriptsOf(p).length, others: [...p.state("stage"), ...p.state("lock")] };
      seen.rollback = (await p.run("rollback")).code;
      seen.left = [...scriptsOf(p), ...p.state("bundle")];
      return pass();
    });
    const result = await identifyAll(p, Object.keys(files), "none");
    expect(seen).toEqual({ scripts: 1, others: [], rollback: 0, left: [] });
    expect(result).toMatchObject({ hashes: hashesOf(files), downloads: 24 });
    expect(result.text).toContain("falls back to downloads");
    expect(result.text).not.toContain("cannot remove");
    expect(fs.existsSync(join(p.site.dir, "new.txt"))).toBe(false);
  });
});
