import { describe, expect, onTestFinished, test } from "vitest";
import { webServer } from "../helper/hosting.js";
import { project, useServer } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";
import { useWeb } from "../support/served-sites.js";
import { startPageCache, startProxy } from "../support/servers.js";

const check = (http) => ({ after: { http, healthCheck: true, retries: 0 } });
const WORKS = { "index.php": "<?php echo 'fine';" };
const BROKEN = { "index.php": "<?php http_response_code(500); echo '<h1>Oops</h1><p>no such table: orders</p>';" };

const stopped = (server) => server.stop().then(() => server);

async function tinyproxy(options) {
  const proxy = await startProxy("tinyproxy", options);
  onTestFinished(() => proxy.stop());
  return proxy;
}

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

  test("a check by PHP that a dead proxy keeps from running takes nothing back", async () => {
    const p = web.project({ hooks: { after: { php: "index.php", healthCheck: true } } });
    p.env.HTTP_PROXY = (await stopped(await tinyproxy())).url;
    expect((await p.exits(1, p.repo.commit(WORKS))).stderr).toMatch(/HTTP_PROXY[^]*did not test this release/);
    expect(p.live()).toEqual(WORKS);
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

  test.each([
    ["is malformed", 2, () => "ftp://127.0.0.1:1"],
    ["is dead", 1, async () => (await stopped(await tinyproxy())).url],
    ["wants a login", 1, async () => (await tinyproxy({ login: { user: "me", password: "secret" } })).url],
  ])("a proxy that %s stops the deploy, or else takes nothing back", async (_, code, proxy) => {
    const { url } = await webServer(() => ({}));
    const p = project(folderSite(), { kind: "git", hooks: check(url) });
    p.env.HTTP_PROXY = await proxy();
    const first = p.repo.commit({ a: "1" });
    expect((await p.exits(code, first)).stderr).toMatch(/HTTP_PROXY[^]*can't be made.*NO_PROXY/);
    expect(p.live()).toEqual({});

    p.configure({ hooks: { after: { ...check(url).after, method: "POST" } } });
    expect((await p.exits(code, first)).stderr).toMatch(/HTTP_PROXY[^]*did not test this release/);
    expect(p.live()).toEqual({ a: "1" });
    p.env.NO_PROXY = "127.0.0.1";
    expect((await p.ok(first)).output).toContain(url);
  });

  test("a proxy that can't reach the site takes nothing back, but one that shows a new failure does", async () => {
    const { p, url } = await served();
    const gone = await stopped(await tinyproxy());
    p.env.HTTP_PROXY = (await tinyproxy()).url;
    p.configure({ hooks: check(gone.url) });
    expect((await p.exits(1, p.repo.commit({ status: "200" }))).stderr).toMatch(/did not test.*HTTP_PROXY/);
    p.configure({ hooks: check(url) });
    expect((await p.exits(1, p.repo.commit({ status: "500" }))).stderr).toContain("Service is back");
    expect(p.live()).toEqual({ status: "200" });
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
