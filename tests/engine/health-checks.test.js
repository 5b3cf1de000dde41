import { describe, expect, onTestFinished, test } from "vitest";
import { webServer } from "../helper/hosting.js";
import { project, useServer } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";
import { useWeb } from "../support/served-sites.js";
import { startPageCache } from "../support/servers.js";

const check = (http) => ({ after: { http, healthCheck: true, retries: 0 } });
const WORKS = { "index.php": "<?php echo 'fine';" };
const BROKEN = { "index.php": "<?php http_response_code(500); echo '<h1>Oops</h1><p>no such table: orders</p>';" };

describe("behind a page cache", () => {
  const web = useWeb("nginx-fpm", useServer("proftpd"));

  /** A site whose page the cache holds. */
  async function cached(options) {
    const p = web.project({ bundle: true });
    const cache = await startPageCache(p.siteUrl, options);
    onTestFinished(() => cache.stop());
    const page = new URL(new URL(p.siteUrl).pathname, cache.url).href;
    await p.release(WORKS);
    expect(await (await fetch(page)).text()).toBe("fine");
    p.change({ hooks: check(page) });
    return p;
  }

  test.each([true, false])("a broken release fails its check; the cache tells its hits: %s", async (tells) => {
    const p = await cached({ tells });
    const { stderr } = await p.exits(1, p.repo.commit(BROKEN));
    expect(stderr).toMatch(/500.*\n +Oops no such table: orders\n.*Service is back.*passed before the switch/);
    expect(stderr).not.toContain("page cache");
    expect(p.live()).toEqual(WORKS);
  });

  test("a release that has lost the page is not taken for one that refuses the query", async () => {
    const p = await cached({ tells: false });
    expect((await p.exits(1, p.repo.commit({ "index.php": null, other: "" }))).stderr).toMatch(/403[^]*rolled back/);
  });

  test("a cache that ignores queries is named", async () => {
    const p = await cached({ key: "$uri" });
    expect((await p.ok(p.repo.commit(BROKEN))).stderr).toMatch(
      /warning: .*could not get past a page cache.*x-cache: HIT/,
    );
  });
});

describe("the look before the switch", () => {
  /** The page is the file "status". */
  async function served() {
    const p = project(folderSite(), { kind: "git" });
    const web = await webServer(() => ({ status: Number(p.live().status), body: "no database" }));
    await p.release({ status: "503" });
    return { p, ...web };
  }

  test("tells a site that was down already, and lets the deploy mend it", async () => {
    const { p, url } = await served();
    p.configure({ hooks: check(url) });
    const { stderr } = await p.exits(1, p.repo.commit({ a: "1" }));
    expect(stderr).toMatch(/still fails.*503.*no database.*already failing before the switch/);
    expect(stderr).not.toContain("PHP");
    expect((await p.ok(p.repo.commit({ status: "200" }))).stderr).toMatch(/already before the switch.*503/);
  });

  test("stops the deploy if the check can't be made at all", async () => {
    const { p, url } = await served();
    p.configure({ hooks: check(url) });
    p.env.HTTP_PROXY = "ftp://127.0.0.1:1";
    const { stderr } = await p.exits(2, p.repo.commit({ status: "200" }));
    expect(stderr).toContain("HTTP_PROXY");
    expect(stderr).not.toContain("rolled back");
    expect(p.live()).toEqual({ status: "503" });
  });

  test("is not taken by a dry run, or by a check that may do work", async () => {
    const { p, url, requests } = await served();
    p.configure({ hooks: check(url) });
    await p.ok(p.repo.commit({ status: "200" }), "--dry-run");
    p.configure({ hooks: { after: { http: url, method: "POST", healthCheck: true } } });
    await p.ok("deploy");
    expect(requests.map(({ path }) => path)).toEqual(["/"]);
  });
});
