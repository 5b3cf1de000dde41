import { describe, expect, test } from "vitest";
import { probeBundle } from "../../src/helper/unpack.ts";
import { withLock } from "../../src/engine/lock.ts";
import { withSession } from "../../src/session/session.ts";
import { optionsOf, useHosting } from "./hosting.js";

async function probe(p) {
  const result = await withSession(await optionsOf(p), (site) => withLock(site, {}, () => probeBundle(site)));
  expect(p.live()).toEqual({});
  expect(p.exists(".hgdeploy")).toBe(false);
  return result;
}

describe("over FTP", () => {
  const hosting = useHosting("proftpd");

  test("the probe finds PHP, also with bundle mode off, and leaves nothing", async () => {
    expect(await probe(hosting.project({ bundle: false }))).toEqual({ works: true, way: "php" });
  });

  test("the probe says why it would not work, and leaves nothing", async () => {
    const p = hosting.project({ siteUrl: hosting.project().siteUrl });
    expect(await probe(p)).toEqual({ works: false, reason: expect.stringContaining("serves another folder") });
  });
});

describe("over SFTP", () => {
  const hosting = useHosting("openssh");

  test("the probe prefers the shell", async () => {
    expect(await probe(hosting.project())).toEqual({ works: true, way: "ssh" });
  });
});
