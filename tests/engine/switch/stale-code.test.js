import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { intercept } from "../../helper/hosting.js";
import { useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { TIMESTAMPS_OFF, useWeb } from "../../support/served-sites.js";

const server = useServer("proftpd");
const page = (text) => `<?php echo '${text}';`;
const check = (p) => ({ http: p.siteUrl, healthCheck: true, retries: 0 });

/** A site that PHP has in its cache, and whose page is the file at `path`. */
async function visited(web, path, files = { [path]: page("one") }) {
  const p = web.project({ bundle: true });
  await p.release({ "index.php": `<?php require '${path}';`, ...files });
  expect(await p.get()).toBe("one");
  return p;
}

describe("with timestamps off", () => {
  const web = useWeb("apache-fpm", server, { ini: TIMESTAMPS_OFF });

  test("code under another ending, and a hotfix that is committed, are served", async () => {
    const p = await visited(web, "view.html");
    await p.release({ "view.html": page("two") });
    expect(await p.get()).toBe("two");
    p.edit({ "view.html": page("fixed") });
    await p.release({ "view.html": page("fixed") });
    expect(await p.get()).toBe("fixed");
  });

  test("the health check judges the code that a hook wrote", async () => {
    const p = await visited(web, "made.php", { "made.php": page("one") });
    const upload = join(tempDir(), "made.php");
    fs.writeFileSync(upload, page("two"));
    const after = [
      { upload, to: "made.php" },
      { ...check(p), expectText: "two" },
    ];
    p.change({ exclude: ["/made.php"], hooks: { after } });
    await p.release({ "a.css": "a" });

    fs.writeFileSync(upload, page("three"));
    p.change({ exclude: ["/made.php"], hooks: { after: after[0] } });
    await p.release({ "a.css": "b" });
    expect(await p.get()).toBe("three");
  });

  test("a missed reset voids the health check, and is owed until it is made", async () => {
    const p = await visited(web, "a.php");
    const { url } = await intercept(p, ({ body }, pass) => (body.includes("step=report") ? pass() : { status: 502 }));
    const hooks = { after: check(p) };
    p.change({ siteUrl: url, hooks });
    const second = p.repo.commit({ "a.php": page("two") });
    for (const _ of [1, 2]) expect((await p.exits(1, second)).stderr).toMatch(/judged nothing.*502/);
    expect([await p.get(), p.live()]).toEqual(["one", p.repo.archive("HEAD")]);
    p.change({ hooks });
    await p.ok(second);
    expect([await p.get(), p.state("reset")]).toEqual(["two", []]);
  });

  test("a deploy with nothing to do makes up for a missed reset", async () => {
    const p = await visited(web, "a.php");
    p.change({ siteUrl: undefined });
    await p.release({ "a.php": page("two") });
    expect(await p.get()).toBe("one");
    expect((await p.ok("status")).stdout).toContain("opcode cache was not reset");
    p.change({});
    expect((await p.ok("HEAD")).stderr).toContain("that an earlier run had missed");
    expect((await p.ok("HEAD")).stderr).not.toContain("missed");
    expect(await p.json("status")).toMatchObject({ resetPending: false });
    expect([await p.get(), p.state("reset")]).toEqual(["two", []]);
  });

  test("the health check of a site without PHP does not wait", async () => {
    const p = web.project();
    p.change({ hooks: { after: { ...check(p), http: `${p.siteUrl}index.html` } } });
    expect((await p.ok(p.repo.commit({ "index.html": "a" }))).output).not.toContain("waiting");
  });
});

describe("where a reset is forbidden too", () => {
  const web = useWeb("apache-fpm", server, { ini: { ...TIMESTAMPS_OFF, "opcache.restrict_api": "/x" } });

  test("a health check that passes fails the deploy, unless the reset is turned off", async () => {
    const p = await visited(web, "a.php");
    p.change({ hooks: { after: check(p) } });
    expect((await p.exits(1, p.repo.commit({ "a.php": page("two") }))).stderr).toMatch(/judged nothing.*forbids/);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
    p.change({ hooks: { after: check(p) }, resetOpcache: false });
    expect((await p.ok(p.repo.commit({ "a.php": page("three") }))).stderr).toContain('"resetOpcache" is off');
  });
});

describe("over SFTP", () => {
  const web = useWeb("apache-fpm", useServer("openssh"), { ini: TIMESTAMPS_OFF });

  test("a link that is retargeted is served", async () => {
    const p = await visited(web, "theme/t.php", {
      "a/t.php": page("one"),
      "b/t.php": page("two"),
      theme: { link: "a" },
    });
    await p.release({ theme: { link: "b" } });
    expect(await p.get()).toBe("two");
  });
});

describe("with the cache at its defaults", () => {
  const web = useWeb("apache-fpm", server);
  const compiles =
    "<?php if (!is_file('cache/p.php')) { @mkdir('cache'); copy('p.twig', 'cache/p.php'); } require 'cache/p.php';";

  test.each([true, false])("a broken template fails its health check, with bundle %s", async (bundle) => {
    const p = web.project({ bundle });
    await p.release({ "index.php": compiles, "p.twig": page("one") });
    expect(await p.get()).toBe("one");
    p.change({ hooks: { after: [{ purge: "cache/" }, check(p)] } });
    const broken = p.repo.commit({ "p.twig": "<?php throw new Exception('broken');" });
    expect((await p.exits(1, broken)).stderr).toMatch(/500[^]*Service is back/);
    expect(await p.get()).toBe("one");
  });
});
