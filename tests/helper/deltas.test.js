import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { tempDir } from "../support/disk.js";
import { expectFiles } from "../engine/backup/sites.js";
import { expectExactAndTidy, intercept, partsOf, useHosting } from "./hosting.js";

const inserted = (bytes, text) => Buffer.concat([bytes.subarray(0, 70_000), Buffer.from(text), bytes.subarray(70_000)]);
const WHOLE_UPLOAD = /(?:STOR|OPEN) .*\/[0-9a-f]{32}\b(?!\/)/g;

function editUnnoticed(p, name) {
  const path = join(p.site.dir, name);
  const { mtime } = fs.statSync(path);
  fs.writeFileSync(path, "edit", { flag: "r+" });
  fs.utimesSync(path, mtime, mtime);
}

describe.each([
  ["PHP", "proftpd", {}],
  ["the shell", "openssh", {}],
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

  test("an edit that a delta gives away stops the run, and is from then on an edit like any other", async () => {
    const p = hosting.project();
    const [a, b] = [randomBytes(400_000), randomBytes(400_000)];
    await p.release({ "a.bin": a, "b.bin": b });
    editUnnoticed(p, "a.bin");
    const before = p.live();
    const { stderr } = await p.exits(3, p.repo.commit({ "a.bin": inserted(a, "1"), "b.bin": inserted(b, "1") }));
    expect(stderr).toMatch(/edited on the host[^]*a\.bin[^]*site is unchanged.*--allow conflicts/);
    expect(stderr).not.toContain("b.bin");
    expectFiles(p.live(), before);
    expect((await p.exits(3, "HEAD", "--dry-run")).stderr).toContain("a.bin: edited on the host");
    await p.ok("HEAD", "--allow", "conflicts");
    expectExactAndTidy(p);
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

describe("a shell without Perl", () => {
  const bin = tempDir();
  fs.chmodSync(bin, 0o755);
  for (const program of "sh gzip tar sed xargs sha256sum mkdir rm mv".split(" "))
    fs.symlinkSync(`/usr/bin/${program}`, join(bin, program));
  const hosting = useHosting("openssh", { extraConfig: `SetEnv PATH=${bin}` });

  test("gets changed files whole, and is not suspected of an edit", async () => {
    const p = hosting.project({ siteUrl: undefined });
    const a = randomBytes(400_000);
    await p.release({ "a.bin": a });
    expect((await p.ok(p.repo.commit({ "a.bin": inserted(a, "1") }))).stderr).not.toContain("warning");
    expectExactAndTidy(p);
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
