import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deploy } from "../../src/index.ts";
import { tempDir } from "../support/disk.js";
import {
  expectExactAndTidy,
  intercept,
  LIMITS,
  manyFiles,
  namesParts,
  optionsOf,
  ownPhp,
  partsOf,
  post,
  scriptsOf,
  useHosting,
  webServer,
} from "./hosting.js";

const hosting = useHosting("proftpd");
const tokenOf = ({ body }) => new URLSearchParams(body).get("token");

async function expectBundled(p, changes = manyFiles("one")) {
  const { output } = await p.ok(p.repo.commit(changes), "-v");
  expect(output).toContain("unpacked by php");
  expectExactAndTidy(p);
  return output;
}

/** The address of a PHP whose time is always nearly up, so that each call gets through one file. */
async function slowPhp(p) {
  const folder = tempDir();
  fs.chmodSync(folder, 0o755);
  fs.writeFileSync(join(folder, "slow.php"), "<?php $_SERVER['REQUEST_TIME_FLOAT'] -= 20; echo 'advertisement';");
  return (await ownPhp(p, { args: [...LIMITS, "-d", `auto_prepend_file=${folder}/slow.php`] })).url;
}

test("a wrong token does nothing, not even to the deploy under way", async () => {
  const p = hosting.project();
  const refusals = [];
  await intercept(p, async ({ path }, pass) => {
    const [held] = /[0-9a-f]{64}/.exec(fs.readFileSync(join(p.site.dir, basename(path)), "utf8"));
    for (const token of ["token=", "token[]=1", `token=${"0".repeat(64)}`, `token=${held}`]) {
      refusals.push((await pass(`${token}&parts=0&last=1`)).status);
    }
    return pass();
  });
  await expectBundled(p);
  expect(new Set(refusals)).toEqual(new Set([403]));
});

test.each([
  ["as the account", {}],
  ["as another user", { uid: 4343 }],
])("no field of a request can be changed, added or dropped on the way to a PHP that runs %s", async (_, options) => {
  const p = hosting.project();
  const refusals = new Set();
  const meddle = async ({ body }, pass) => {
    const changes = [
      body.replace(/step=\w+/, "step=run"),
      body.replace(/call=\d+/, "call=99"),
      `${body}&skip=1`,
      body.replace(/&[^&]*$/, ""),
    ];
    for (const changed of changes) refusals.add(/\[hgdeploy (\w+)/.exec((await pass(changed)).body)[1]);
    return pass();
  };
  const { requests } = await intercept(p, meddle, (await ownPhp(p, options)).url);
  expect((await p.ok(p.repo.commit({ "index.php": "<?php" }))).stderr).not.toContain("not reset");
  expect(requests.at(-1).body).toContain("step=confirm");
  expect([...refusals]).toEqual(["quit"]);
  expectExactAndTidy(p);
});

test("a token works once, and so do all before it", async () => {
  const p = hosting.project();
  const refusals = [];
  const { requests } = await intercept(
    p,
    async (_, pass) => {
      const answer = await pass();
      if (requests.length <= 3) for (const { body } of requests) refusals.push((await pass(body)).status);
      return answer;
    },
    await slowPhp(p),
  );
  await expectBundled(p);
  expect(refusals).toEqual(Array(6).fill(403));
});

test("the script deletes itself after the last call, and no secret is in it, in a URL or in the output", async () => {
  const p = hosting.project();
  let script, folders, scripts;
  const { requests } = await intercept(p, async ({ path }, pass) => {
    script = fs.readFileSync(join(p.site.dir, basename(path)), "utf8");
    folders = [...p.state("stage"), ...p.state("bundle")].map((name) => name.slice(-32));
    const answer = await pass();
    scripts = scriptsOf(p);
    return answer;
  });
  const output = await expectBundled(p);
  expect(scripts).toEqual([]);
  expect(folders).toHaveLength(2);
  const visible = [output, script, hosting.log(), ...requests.map(({ path }) => path)].join("\n");
  for (const secret of [...requests.map(tokenOf), ...folders]) expect(visible).not.toContain(secret);
});

test("an expired script deletes itself, and unpacks nothing even for the right token", async () => {
  const p = hosting.project();
  let seen;
  await intercept(p, async (request, pass) => {
    if (!namesParts(request)) return pass();
    const then = new Date(Date.now() - 310_000);
    fs.utimesSync(join(p.site.dir, basename(request.path)), then, then);
    const answer = await pass();
    seen = { scripts: scriptsOf(p), parts: partsOf(p).length };
    return answer;
  });
  expect((await p.ok(p.repo.commit(manyFiles("one")))).output).toContain("had expired");
  expect(seen).toEqual({ scripts: [], parts: 1 });
  expectExactAndTidy(p);
});

test("a run that outlasts its script makes another", async () => {
  const p = hosting.project();
  onTestFinished(() => void vi.restoreAllMocks());
  const { now } = Date;
  const later = (_, pass) => {
    if (requests.length === 5) vi.spyOn(Date, "now").mockImplementation(() => now() + 200_000);
    return pass();
  };
  const { requests } = await intercept(p, later, await slowPhp(p));
  const events = [];
  const spec = p.repo.commit(manyFiles("one"));
  await deploy(await optionsOf(p, { spec, onEvent: (event) => events.push(event) }));
  expect(events.map(({ line }) => line)).toContain("bundle: 24 files unpacked by php");
  expect(new Set(requests.map(({ path }) => path)).size).toBe(2);
  expectExactAndTidy(p);
});

test("a slow PHP that prints text of its own gets through in several calls", async () => {
  const p = hosting.project();
  const { requests } = await intercept(p, (_, pass) => pass(), await slowPhp(p));
  await expectBundled(p);
  expect(requests.filter(namesParts)).toHaveLength(24);
});

test("a file larger than PHP's memory limit is streamed", async () => {
  const p = hosting.project();
  await ownPhp(p, { args: ["-d", "memory_limit=4M"] });
  expect(await expectBundled(p, { ...manyFiles("one"), "dump.sql": Buffer.alloc(7e6, "INSERT 1;\n") })).toContain(
    "25 files unpacked",
  );
});

test("a password in siteUrl is used, also after a redirect within the origin", async () => {
  const p = hosting.project();
  const { url } = await intercept(p, ({ path, headers }, pass) => {
    if (headers.authorization !== `Basic ${btoa("test:pw-9Zk4")}`) return { status: 401 };
    return path.startsWith("/moved/") ? pass() : { status: 301, headers: { location: `${url}moved${path}` } };
  });
  p.change({ siteUrl: url.replace("//", "//test:pw-9Zk4@") });
  expect(await expectBundled(p)).not.toContain("pw-9Zk4");
});

test("over HTTPS, no token goes to a server whose certificate is not trusted", async () => {
  const p = hosting.project();
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => join(p.folder, name));
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "pipe" });
  const tls = { key: fs.readFileSync(key), cert: fs.readFileSync(cert) };
  const { url, requests } = await webServer(({ path, body }) => post(p.siteUrl + basename(path), body), tls);
  p.change({ siteUrl: url });
  expect((await p.ok(p.repo.commit(manyFiles("one")))).output).toMatch(/falls back.*self.signed certificate/);
  expect(requests).toEqual([]);

  p.env.NODE_EXTRA_CA_CERTS = cert;
  await expectBundled(p, manyFiles("two"));
});

describe("on a host that can't rename", () => {
  const strict = useHosting("proftpd", { extraConfig: ["<Limit RNFR RNTO>", "DenyAll", "</Limit>"] });

  test("the script is uploaded in place", async () => {
    await expectBundled(strict.project());
  });
});

test("a state folder outside the site, with an odd name, is found", async () => {
  const p = hosting.project({ stateDir: `../st"a$te {é}` });
  await expectBundled(p);
});

test("a small deploy, a dry run and a target without the setting call nothing", async () => {
  const p = hosting.project();
  const { url, requests } = await intercept(p, (_, pass) => pass());
  expect((await p.ok(p.repo.commit(manyFiles("one", 3)))).output).not.toContain("bundle");
  await p.release(manyFiles("two"), "--dry-run");
  p.change({ siteUrl: url, bundle: undefined });
  await p.release(manyFiles("three"));
  expect(requests).toEqual([]);
  expectExactAndTidy(p);
});
