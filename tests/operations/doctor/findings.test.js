import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { project, until, useServer } from "../../support/cli.js";
import { createRepository } from "../../support/repository.js";
import { sample } from "../../support/sample.js";
import { startScriptedFtp } from "../../support/scripted-ftp.js";
import { startPhp } from "../../support/servers.js";
import { everything, examine } from "./examine.js";

let repo;
beforeAll(() => {
  repo = createRepository("git");
  repo.commit({ "index.html": "home" });
});

describe.each(sample(/^(vsftpd-tls|openssh)/, ["vsftpd-tls", "proftpd", "pure-ftpd", "openssh"]))("on %s", (name) => {
  const server = useServer(name);

  test("all is well, on an empty host and on a managed one", async () => {
    const p = project(server.newSite(), { repo });
    const found = await examine(p);
    const checks = "repository config login folder write rename replace chmod dotfiles pipelining latency lock state";
    for (const check of checks.split(" ")) expect(found[check]).toMatch(/^ok/);
    expect(found.encryption).toMatch(/tls|ssh/.test(name) ? /^ok/ : /^warning/);
    expect(found.bundle).toContain("no code was run");
    await p.ok("deploy");
    expect((await examine(p)).state).toContain("ok: the host runs");
  });
});

describe("a host's faults", () => {
  const server = useServer(() => startScriptedFtp());
  afterEach(() => server.reset());

  test.each([
    [{ noRename: true }, 0, "rename", /^warning.*in place/],
    [{ noOverwrite: true }, 0, "replace", /^warning.*absent for a moment/],
    [{ noPipelining: true }, 0, "pipelining", /^warning/],
    [{ hideDotfiles: true }, 0, "dotfiles", /^warning.*hide/],
    [{ forbidDotfiles: true }, 1, "write", /^failure.*stateDir/],
    [{ quota: 0 }, 1, "write", /^failure.*552/],
    [{ without: ["EPSV", "PASV"] }, 1, "passive", /^failure/],
  ])("%o is found", async (quirks, code, check, expected) => {
    Object.assign(server.quirks, quirks);
    expect((await examine(project(server.newSite(), { repo, retries: 0 }), code))[check]).toMatch(expected);
  });

  test("a refused chmod, a wrong password and a bad configuration are told apart", async () => {
    const p = project(server.newSite(), { repo });
    server.on("SITE CHMOD", () => "550 No");
    expect((await examine(p)).chmod).toMatch(/^warning/);
    p.configure({ password: "not-the-one" });
    expect((await examine(p, 1)).login).toMatch(/^failure.*530/);
    p.configure({ root: "typo" });
    expect((await examine(p, 1)).config).toMatch(/^failure.*typo/);
    p.configure({ exlude: [] });
    expect((await p.exits(1, "doctor")).stdout).toMatch(/ok +repository[^]*failure +config.*exlude[^]*"exclude"/);
  });

  test("a running deploy is left alone, and a killed one is reported", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const holdSwitch = () => {
      const held = {};
      const undo = server.on("RNFR", async ({ session }) => {
        if (!p.state("journal").length || held.session) return;
        held.session = session;
        await new Promise((resolve) => (held.release = resolve));
      });
      return Object.assign(held, { undo });
    };
    const first = holdSwitch();
    const running = p.run(p.repo.commit({ a: "1" }));
    await until(() => first.release);
    expect((await examine(p)).lock).toContain("seems to be running");
    first.release();
    expect((await running).code).toBe(0);

    const second = holdSwitch();
    const doomed = p.run(p.repo.commit({ a: "2" }));
    await until(() => second.release);
    doomed.child.kill("SIGKILL");
    await doomed;
    expect(await examine(p)).toMatchObject({
      lock: expect.stringContaining("stale"),
      state: expect.stringContaining("interrupted"),
    });
  });
});

describe("over HTTP", () => {
  const server = useServer("proftpd");

  /** A web server that lists folders, and obeys or ignores the deny rules. */
  async function serve(dir, { obeys }) {
    const web = createServer(({ url }, response) => {
      const path = join(dir, url);
      if (obeys && fs.existsSync(join(dir, url.split("/")[1], ".htaccess"))) response.writeHead(403).end();
      else if (!fs.existsSync(path)) response.end("a front controller");
      else response.end(url.endsWith("/") ? fs.readdirSync(path).join("\n") : fs.readFileSync(path));
    });
    await once(web.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => web.close());
    return `http://127.0.0.1:${web.address().port}/`;
  }

  test("denied, unguessable and listed state are told apart, before and after the first deploy", async () => {
    const p = project(server.newSite(), { repo });
    const php = await startPhp(p.site.dir);
    onTestFinished(php.stop);
    const cases = [
      [await serve(p.site.dir, { obeys: true }), 0, /^ok/],
      [php.url, 0, /^warning.*ignores the deny rules/],
      [await serve(p.site.dir, { obeys: false }), 1, /^failure.*is listed/],
    ];
    for (const isManaged of [false, true]) {
      if (isManaged) await p.ok("deploy");
      for (const [siteUrl, code, privacy] of cases) {
        p.configure({ siteUrl });
        expect(await examine(p, code)).toMatchObject({
          web: expect.stringMatching(/^ok/),
          privacy: expect.stringMatching(privacy),
        });
      }
    }
    expect(php.log()).not.toMatch(/manifest|\.php/);
  });

  test("a siteUrl that serves another folder is a failure, even if it answers 200", async () => {
    const p = project(server.newSite(), { repo, siteUrl: await serve(server.newSite().dir, { obeys: true }) });
    expect(await examine(p, 1)).toMatchObject({
      web: expect.stringContaining("another page"),
      privacy: expect.stringMatching(/^skipped/),
    });
  });
});

describe("bundle mode", () => {
  const server = useServer("proftpd");

  test("is tried on request or when it is on, before and after adopt", async () => {
    const p = project(server.newSite(), { repo });
    p.edit({ "index.html": "home" });
    expect((await examine(p, 0, "--bundle")).bundle).toMatch(/^warning.*siteUrl/);
    const php = await startPhp(p.site.dir);
    onTestFinished(php.stop);
    p.configure({ siteUrl: php.url, bundle: true });
    expect((await examine(p)).bundle).toMatch(/^ok.*PHP/);
    expect((await p.json("adopt", "-n")).matching).toEqual(["index.html"]);
    expect(everything(p)).toEqual(["index.html"]);
    await p.ok("adopt");
    expect((await examine(p)).bundle).toMatch(/^ok.*PHP/);
  });
});
