import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { tempDir } from "../support/disk.js";
import { deploy } from "../../src/index.ts";
import { expectFiles } from "../engine/backup/sites.js";
import { expectExactAndTidy, intercept, optionsOf, partsOf, useHosting } from "./hosting.js";

const inserted = (bytes, text) => Buffer.concat([bytes.subarray(0, 70_000), Buffer.from(text), bytes.subarray(70_000)]);
const WHOLE_UPLOAD = /(?:STOR|OPEN) .*\/[0-9a-f]{32}\b(?!\/)/g;

const withoutPerl = tempDir();
fs.chmodSync(withoutPerl, 0o755);
for (const program of "sh gzip tar sed grep xargs sha256sum mkdir rm mv cp touch dd head tail".split(" ")) {
  fs.symlinkSync(`/usr/bin/${program}`, join(withoutPerl, program));
}

function editUnnoticed(p, name) {
  const path = join(p.site.dir, name);
  const { mtime } = fs.statSync(path);
  fs.writeFileSync(path, "edit", { flag: "r+" });
  fs.utimesSync(path, mtime, mtime);
}

describe.each([
  ["PHP", "proftpd", {}],
  ["the shell", "openssh", {}],
  ["a shell without Perl", "openssh", { extraConfig: `SetEnv PATH=${withoutPerl}` }],
])("through %s", (way, name, options) => {
  const hosting = useHosting(name, options);
  let proxy;
  beforeAll(async () => void (proxy = await startCuttingProxy(hosting.server.port)));
  afterAll(() => proxy.stop());

  /** Deploys, and gives the bytes of SSH's connection, or those of the archives that PHP was called for. */
  async function release(p, changes) {
    const settings = { backup: { store: "off" }, ...proxy.through(p.site).config };
    let archives = 0;
    const { url } = await intercept(p, (request, pass) => {
      if (/parts=\d/.test(request.body)) for (const part of partsOf(p)) archives += fs.statSync(part).size;
      return pass();
    });
    p.change({ ...settings, siteUrl: way === "PHP" ? url : undefined });
    proxy.reset();
    const { output } = await p.ok(p.repo.commit(changes), "-v");
    expect(output).not.toContain("falls back");
    expectExactAndTidy(p);
    return { output, bytes: proxy.bytes + archives, wholeUploads: output.match(WHOLE_UPLOAD)?.length ?? 0 };
  }

  test("a few large files travel as their differences, and keep their modes", async () => {
    const p = hosting.project();
    const [video, odd] = [randomBytes(5e6), randomBytes(300_000)];
    const oddName = "d é/-$(odd) 'name'\\.bin";
    await p.release({ "video.bin": video, [oddName]: odd, "other.bin": randomBytes(2000) });
    fs.chmodSync(join(p.site.dir, oddName), 0o440);
    const { output, bytes, wholeUploads } = await release(p, {
      "video.bin": inserted(video, "more"),
      [oddName]: Buffer.concat([odd.subarray(1000), Buffer.from("\n+ 1\n\0"), odd.subarray(0, 1000)]),
      "other.bin": randomBytes(2000),
      "new.txt": "new",
    });
    expect(output).toContain("spared by 2 deltas");
    expect(wholeUploads).toBe(0);
    expect(bytes).toBeLessThan(60_000);
    expect(p.mode(oddName)).toBe(0o440);
  });

  test("a base that differs unnoticed means a whole upload of that file alone", async () => {
    const p = hosting.project();
    const [a, b] = [randomBytes(400_000), randomBytes(400_000)];
    await p.release({ "a.bin": a, "b.bin": b });
    editUnnoticed(p, "a.bin");
    const { wholeUploads, output } = await release(p, { "a.bin": inserted(a, "1"), "b.bin": inserted(b, "1") });
    expect(wholeUploads).toBe(1);
    expect(output).toMatch(/warning: the host could not make a\.bin from a delta[^]*is lost, as backups are off/);
    editUnnoticed(p, "b.bin");
    expect((await release(p, { "b.bin": inserted(b, "2") })).wholeUploads).toBe(1);
  });

  test.each([
    ["a small backup", 300_000, {}],
    ["a backup that keeps files on the host", 1_500_000, {}],
    ["a local backup", 300_000, { backup: { store: "backups" } }],
  ])("the edit that a delta gives away is in %s, and a rollback brings it back", async (_, size, settings) => {
    const p = hosting.project(settings);
    const [a, b] = [randomBytes(size), randomBytes(size)];
    await p.release({ "a.bin": a, "b.bin": b });
    editUnnoticed(p, "a.bin");
    const before = p.live();
    const { output } = await p.ok(p.repo.commit({ "a.bin": inserted(a, "1"), "b.bin": inserted(b, "1") }));
    expectExactAndTidy(p);
    expect(output).toMatch(/warning: a\.bin has an edit on the host.*goes into the backup/);
    await p.ok("rollback");
    expectFiles(p.live(), before);
    expect((await p.exits(3, "HEAD")).stderr).toContain("a.bin");
  });

  test("that edit is found again by the run after a stop, which has no need of a delta", async () => {
    const p = hosting.project({ backup: { store: "backups" } });
    const a = randomBytes(400_000);
    await p.release({ "a.bin": a });
    editUnnoticed(p, "a.bin");
    const before = p.live();
    const spec = p.repo.commit({ "a.bin": inserted(a, "1") });
    const stopper = new AbortController();
    const stopped = deploy(await optionsOf(p, { spec, signal: stopper.signal, gate: async () => stopper.abort() }));
    await expect(stopped).rejects.toThrow("stopped");
    expect((await p.ok(spec)).output).toMatch(/has an edit on the host[^]*sent 0 files|sent 0 files[^]*has an edit/);
    await p.ok("rollback");
    expectFiles(p.live(), before);
  });

  test("a file that shares nothing with its old version starts nothing on the host", async () => {
    const p = hosting.project();
    await p.release({ "a.bin": randomBytes(400_000) });
    const { output, wholeUploads } = await release(p, { "a.bin": randomBytes(400_000) });
    expect(output).not.toContain("bundle:");
    expect(wholeUploads).toBe(1);
  });
});

describe("PHP", () => {
  const hosting = useHosting("proftpd");

  test("patches a file that is larger than its memory", async () => {
    const p = hosting.project({ backup: { store: "off" } });
    const dump = Buffer.alloc(70e6, "INSERT 1;\n");
    await p.release({ "dump.sql": dump });
    const changed = inserted(dump, "DELETE 2;\n");
    const { output } = await p.ok(p.repo.commit({ "dump.sql": changed }), "-v");
    expect(output).toContain("spared by 1 delta");
    expect(output).not.toMatch(WHOLE_UPLOAD);
    expect(fs.readFileSync(join(p.site.dir, "dump.sql")).equals(changed)).toBe(true);
  });
});
