// In bundle mode a large file or delta travels apart from the archive, so that its upload can resume.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deploy } from "../../src/index.ts";
import { project, useServer } from "../support/cli.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { intercept, manyFiles, optionsOf, useHosting } from "./hosting.js";

/** It compresses to a little over half. */
const DUMP = Buffer.from(randomBytes(9e6).toString("hex"));
const VIDEO = randomBytes(12e6);
const LONGER_VIDEO = Buffer.concat([VIDEO.subarray(0, 6e6), randomBytes(10e6), VIDEO.subarray(6e6)]);

const parcelsOf = (p) =>
  p.state("stage").flatMap(() => {
    const folder = p.statePath("stage");
    return fs.readdirSync(folder).flatMap((name) => (/^[0-9a-f]{32}\.gz$/.test(name) ? join(folder, name) : []));
  });

/** Deploys HEAD, and gives the trace and the warnings. */
async function deployed(p, bytes, { meddle, ...more } = {}) {
  const [trace, warnings] = [[], []];
  const onEvent = (event) => {
    if (event.type === "trace") trace.push(event.line);
    if (event.type === "warning" && !event.message.startsWith("plain FTP")) warnings.push(event.message);
    meddle?.(event);
  };
  await deploy(await optionsOf(p, { spec: "HEAD", trace: true, onEvent, ...more }));
  expect(fs.readFileSync(join(p.site.dir, "large")).equals(bytes)).toBe(true);
  expect([...p.state("bundle"), ...p.state("stage")]).toEqual([]);
  return { trace: trace.join("\n"), warnings };
}

/** Stops a run in mid-parcel, and gives the path of what it has left. */
async function stoppedRun(p) {
  const stopper = new AbortController();
  const meddle = ({ activity, bytes }) => activity === "upload" && bytes > 4e6 && stopper.abort();
  await expect(deployed(p, undefined, { meddle, signal: stopper.signal })).rejects.toThrow(/stopped|abort/i);
  let size;
  const hasSettled = () => size === (size = fs.statSync(parcelsOf(p)[0]).size) && size > 0;
  await expect.poll(hasSettled, { interval: 300, timeout: 30_000 }).toBe(true);
  return parcelsOf(p)[0];
}

describe.each([
  ["php", "vsftpd"],
  ["ssh", "openssh"],
])("unpacked by %s", (way, name) => {
  const hosting = useHosting(name);

  /** A site that runs `before`, if any, and whose repository has gone on to `after`. */
  async function siteFor(before, after) {
    const p = hosting.project(way === "ssh" ? { siteUrl: undefined } : {});
    if (before) await p.ok(p.repo.commit({ large: before }));
    p.repo.commit({ large: after, ...manyFiles("one") });
    return p;
  }

  describe.each([
    ["a file that compresses", undefined, DUMP],
    ["a large delta", VIDEO, LONGER_VIDEO],
  ])("%s", (_, before, after) => {
    test("goes on in the next run", async () => {
      const p = await siteFor(before, after);
      const { size } = fs.statSync(await stoppedRun(p));
      const { trace, warnings } = await deployed(p, after);
      const [, at, whole] = /resuming an upload at byte (\d+) of (\d+)/.exec(trace).map(Number);
      expect(at).toBe(size);
      expect(whole).toBeLessThan(0.7 * after.length);
      expect(trace.match(/^bundle: .* unpacked .*/gm)).toEqual([`bundle: 1 file unpacked by ${way}`]);
      expect(warnings).toEqual([]);
    });

    test("arrives right, with a warning, if what was left of it is damaged", async () => {
      const p = await siteFor(before, after);
      const parcel = await stoppedRun(p);
      const left = fs.readFileSync(parcel);
      fs.writeFileSync(parcel, left.fill("?", left.length >> 1));
      expect((await deployed(p, after)).warnings).toEqual([expect.stringMatching(/damaged|from a delta/)]);
    });
  });

  test("keeps the mode of the file that it replaces, and a time that spares the next check a download", async () => {
    const p = await siteFor("small", DUMP);
    fs.chmodSync(join(p.site.dir, "large"), 0o444);
    // A file that replaces one of the same second is compared by content.
    fs.utimesSync(join(p.site.dir, "large"), 1e9, 1e9);
    await deployed(p, DUMP);
    expect(fs.statSync(join(p.site.dir, "large")).mode & 0o777).toBe(0o444);
    p.repo.commit({ large: "small again" });
    const downloads = [];
    const meddle = ({ activity }) => activity === "download" && downloads.push(activity);
    await deployed(p, Buffer.from("small again"), { meddle });
    expect(downloads).toEqual([]);
  });
});

describe("over FTP", () => {
  const hosting = useHosting("vsftpd");

  test("a parcel that has arrived is not given up for one call that was cut", async () => {
    const p = hosting.project();
    let cuts = 0;
    await intercept(p, (_, pass) => (parcelsOf(p).length > 0 && cuts++ === 0 ? Promise.reject(new Error()) : pass()));
    p.repo.commit({ large: DUMP });
    const { trace, warnings } = await deployed(p, DUMP);
    expect(cuts).toBeGreaterThan(1);
    expect(trace.match(/STOR \S*\/[0-9a-f]{32}(\.gz)?$/gm)).toEqual([expect.stringMatching(/\.gz$/)]);
    expect(warnings).toEqual([]);
  });

  test("no parcel is sent to a host whose PHP does not answer", async () => {
    const p = hosting.project();
    p.change({ siteUrl: `${p.siteUrl}elsewhere/` });
    p.repo.commit({ large: DUMP, ...manyFiles("one") });
    const { trace, warnings } = await deployed(p, DUMP);
    expect(warnings).toEqual([expect.stringContaining("falls back to ordinary uploads")]);
    expect(trace).toMatch(/STOR \S*\/bundle-\S*\.gz/);
    expect(trace).not.toMatch(/STOR \S*\/[0-9a-f]{32}\.gz/);
  });
});

describe("on a link that drops more often than there are retries", () => {
  const server = useServer("openssh");

  test("a parcel gets through, and little of it travels twice", async () => {
    const proxy = await startCuttingProxy(server.port);
    onTestFinished(() => proxy.stop());
    const p = project(proxy.through(server.newSite()), { kind: "git", bundle: true, retries: 2 });
    await p.ok(p.repo.commit({ large: VIDEO }));
    p.repo.commit({ large: LONGER_VIDEO });
    const hasStored = () => expect(fs.statSync(parcelsOf(p)[0]).size).toBeGreaterThan(0.9 * proxy.bytes);
    proxy.cutEvery(2.7e6, () => vi.waitFor(hasStored, { timeout: 30_000 }));
    const { trace, warnings } = await deployed(p, LONGER_VIDEO);
    expect(trace).toContain("1 file unpacked by ssh");
    expect(warnings).toEqual([]);
    expect(proxy.cuts).toBeGreaterThan(2);
    expect(proxy.bytes).toBeLessThan(12e6);
  });
});
