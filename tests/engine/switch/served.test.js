import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { intercept, scriptsOf } from "../../helper/hosting.js";
import { useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";
import { TIMESTAMPS_OFF, useWeb } from "../../support/served-sites.js";
import { WEB_SERVERS } from "../../support/servers.js";

const server = useServer("proftpd");

/** The page prints its release twice, once from a file that only this release has. */
const release = (name, before) => ({
  "index.php": `<?php require 'lib/${name}.php'; echo '${name}';`,
  [`lib/${name}.php`]: `<?php echo '${name} ';`,
  ...(before && { [`lib/${before}.php`]: null }),
});
const BROKEN = { "index.php": "<?php throw new Exception('broken');" };
const isSwitch = ({ body }) => new URLSearchParams(body).get("step") === "batch";

/** A site whose first release PHP has in its cache. */
async function visited(web, settings) {
  const p = web.project(settings);
  await p.release(release("one"));
  expect(await p.get()).toBe("one one");
  return p;
}

async function expectServed(p, text, revision = "HEAD") {
  expect(await p.get()).toBe(text);
  expect(p.live()).toEqual(p.repo.archive(revision));
  expect([...p.state("bundle"), ...p.state("stage")]).toEqual([]);
}

describe.each(sample(/^nginx/, WEB_SERVERS))("on %s with timestamps off, in bundle mode", (name) => {
  const web = useWeb(name, server, { ini: TIMESTAMPS_OFF });

  test("a deploy, a rollback and a repair are served when they end", async () => {
    const p = await visited(web, { bundle: true });
    const { output } = await p.ok(p.repo.commit(release("two", "one")), "-v");
    expect(output).toMatch(web.isAccount ? "switched by php" : /mixed code for a moment.*another user/);
    expect(/RNTO \S*index\.php/.test(output)).toBe(!web.isAccount);
    await expectServed(p, "two two");

    await p.ok("rollback");
    p.edit({ "lib/one.php": "<?php echo 'defaced ';" });
    fs.utimesSync(join(p.site.dir, "lib/one.php"), 1e9, 1e9);
    expect(await p.get()).toBe("defaced one");
    await p.ok("verify", "--repair");
    await expectServed(p, "one one", "HEAD~");
  });

  test("a release that throws fails its health check, and service is back after the rollback", async () => {
    const p = await visited(web, { bundle: true });
    p.change({ hooks: { after: [{ http: p.siteUrl, healthCheck: true, retries: 0 }] } });
    expect((await p.exits(1, p.repo.commit(BROKEN))).stderr).toMatch(/500[^]*rolled back.*Service is back/);
    await expectServed(p, "one one", "HEAD~");
  });
});

describe.each(sample(/^apache-mod-php/, WEB_SERVERS))(
  "on %s with the cache at its defaults, without bundle mode",
  (name) => {
    const web = useWeb(name, server);

    test("the health check waits for the new code, and again for the old", async () => {
      const p = await visited(web);
      p.change({ hooks: { after: [{ http: p.siteUrl, healthCheck: true, retries: 0 }] } });
      const broken = p.repo.commit(BROKEN);
      await p.get();
      expect((await p.exits(1, broken)).stderr).toMatch(/500[^]*rolled back.*Service is back/);
      await expectServed(p, "one one", "HEAD~");
    });
  },
);

describe("with timestamps off", () => {
  const web = useWeb("nginx-fpm", server, { ini: TIMESTAMPS_OFF });

  test("a rollback that does not bring service back says so, and afterRollback can", async () => {
    const p = web.project();
    await p.release({ ...release("one"), "reset.php": "<?php opcache_reset();" });
    const after = [{ php: "reset.php" }, { http: p.siteUrl, healthCheck: true, retries: 0 }];
    p.change({ hooks: { after } });
    const broken = p.repo.commit(BROKEN);
    expect((await p.exits(1, broken)).stderr).toMatch(/health check still fails.*500.*"bundle"/);
    p.change({ hooks: { after, afterRollback: after[0] } });
    expect((await p.exits(1, broken)).stderr).toContain("Service is back");
  });

  test.each([
    ["after PHP has done all of it", (pass) => pass()],
    ["before PHP has heard of it", async () => {}],
  ])("an answer that is lost %s is settled by looking", async (_, before) => {
    const p = await visited(web, { bundle: true });
    let late;
    await intercept(p, async (request, pass) => {
      if (!isSwitch(request)) return pass();
      late = pass;
      await before(pass);
      return { status: 504 };
    });
    await p.release(release("two", "one"));
    await expectServed(p, "two two");
    expect((await late()).status).toBe(404);
    await p.ok("verify");
  });

  test("the web server is asked once before the switch, once for it, and once after it", async () => {
    const p = await visited(web, { bundle: true });
    const { output } = await p.ok(p.repo.commit(release("two", "one")), "-v");
    expect(output.match(/(?<=\(step: )\w+/g)).toEqual(["report", "batch", "confirm"]);
    expect(output).toContain("switched by php");
    await expectServed(p, "two two");
  });

  test("a batch that was changed on the host is not run", async () => {
    const p = await visited(web, { bundle: true });
    p.edit({ "upload.jpg": "kept" });
    await intercept(p, (request, pass) => {
      if (isSwitch(request)) {
        const [batch] = fs.readdirSync(p.statePath("bundle")).filter((name) => name.endsWith(".batch"));
        fs.appendFileSync(
          join(p.statePath("bundle"), batch),
          `remove - ${Buffer.from("upload.jpg").toString("hex")}\n`,
        );
      }
      return pass();
    });
    await p.release(release("two", "one"));
    expect([await p.get(), p.exists("upload.jpg")]).toEqual(["two two", true]);
  });

  test("a run that is killed before its reset has the next one make up for it", async () => {
    const p = await visited(web, { bundle: true });
    await intercept(p, async (request, pass) => {
      if (!request.body.includes("step=reset")) return isSwitch(request) ? { status: 502 } : pass();
      running.child.kill("SIGKILL");
      return running.then(() => ({}));
    });
    const running = p.run(p.repo.commit({ "index.php": "<?php echo 'two';" }));
    expect([(await running).code, await p.get()]).toEqual(["SIGKILL", "one one"]);
    p.change({});
    await p.ok("HEAD");
    await expectServed(p, "two");
  });

  test("a maintenance marker that shuts the script out puts off the reset until it is down", async () => {
    const p = await visited(web, { bundle: true });
    const { url } = await intercept(p, (_, pass) => (p.exists("down.html") ? { status: 503 } : pass()));
    p.change({ siteUrl: url, maintenance: "down.html" });
    await p.release(release("two", "one"));
    await expectServed(p, "two two");

    p.change({ siteUrl: url, maintenance: "down.html", hooks: { after: { run: "exit 1", maintenance: true } } });
    await p.exits(1, p.repo.commit(release("three", "two")));
    await expectServed(p, "three three");
  });

  test("the reset can be turned off, and a web server that is down is named", async () => {
    const p = await visited(web, { bundle: true, resetOpcache: false });
    const { output } = await p.ok(p.repo.commit({ "index.php": "<?php echo 'two';" }), "-v");
    expect(output).toMatch(/switched by php[^]*"resetOpcache" is off.*until PHP is restarted/);
    await expectServed(p, "one one");

    const { url } = await intercept(p, () => ({ status: 502 }));
    p.change({ siteUrl: url, resetOpcache: true });
    expect((await p.ok(p.repo.commit({ "index.php": "<?php" }))).stderr).toMatch(/cache was not reset.*502/);
    expect(scriptsOf(p)).toEqual([]);
  });

  test("a deploy without PHP files calls nothing, and a state folder outside the site is found", async () => {
    const site = server.newSite();
    const p = await visited(web, { site, bundle: true, stateDir: `../state-${basename(site.dir)}` });
    expect((await p.ok(p.repo.commit({ "a.css": "a" }), "-v")).output).not.toContain("POST");
    expect((await p.ok("rollback", "-v")).output).toContain("switched by php");
  });
});

describe("under Apache", () => {
  const web = useWeb("apache-fpm", server, { ini: TIMESTAMPS_OFF });

  test("a release whose .htaccess shuts the script out is rolled back, and service is back", async () => {
    const p = await visited(web, { bundle: true });
    p.change({ hooks: { after: [{ http: p.siteUrl, healthCheck: true, retries: 0 }] } });
    const broken = p.repo.commit({ ...release("two", "one"), ".htaccess": "NoSuchDirective" });
    expect((await p.exits(1, broken)).stderr).toContain("Service is back");
    await expectServed(p, "one one", "HEAD~");
  });
});

describe("over SFTP", () => {
  const web = useWeb("nginx-fpm", useServer("openssh"));

  test("links, modes, odd names, moves and a file that becomes a folder end as the revision has them", async () => {
    const p = web.project({ bundle: true });
    const odd = "é $x 'a\".php";
    await p.release({ ...release("one"), [odd]: "1", swap: "file", "old/a.jpg": "a", now: { link: "lib" } });
    const changes = { [odd]: "22", swap: null, "swap/b": "b", old: null, "new/a.jpg": "a", now: { link: "new" } };
    const second = p.repo.commit({ ...release("two", "one"), ...changes, run: { content: "", executable: true } });
    expect((await p.ok(second, "-v")).output).toContain("switched by php");
    await expectServed(p, "two two");
    expect([p.mode("run"), p.exists("old")]).toEqual([0o755, false]);
    expect((await p.ok("rollback", "-v")).output).toContain("switched by php");
    await expectServed(p, "one one", "HEAD~");
    await p.ok("verify");
  });
});

describe.each(
  sample(/^(forbids a reset|disables what the script needs) /, [
    ["forbids a reset", { ...TIMESTAMPS_OFF, "opcache.restrict_api": "/x" }, /forbids a reset.*restarted/, "one one"],
    ["forbids a reset, but checks times", { "opcache.restrict_api": "/x" }, /forbids a reset.*for 2 s/, "two two"],
    ["disables the reset alone", { ...TIMESTAMPS_OFF, disable_functions: "opcache_reset" }, /by php/, "two two"],
    [
      "disables what the script can do without",
      { ...TIMESTAMPS_OFF, disable_functions: "rename,unlink,scandir,header,ini_get,error_reporting,function_exists" },
      /mixed code for a moment/,
      "two two",
    ],
    ["disables what the script needs", { ...TIMESTAMPS_OFF, disable_functions: "flock" }, /disabled.*flock/, "one one"],
  ]),
)("on a host that %s", (_, ini, words, served) => {
  const web = useWeb("nginx-fpm", server, { ini });

  test("what is possible is done, and the rest is said", async () => {
    const p = await visited(web, { bundle: true });
    expect((await p.ok(p.repo.commit(release("two", "one")), "-v")).output).toMatch(words);
    await expectServed(p, served);
  });
});
