import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runAction } from "../../support/action-runner.js";
import { useServer } from "../../support/cli.js";
import { snapshot, tempDir } from "../../support/disk.js";
import { copyOfProject, NPM_ENV } from "../../support/project-copy.js";
import { createRepository } from "../../support/repository.js";

const ssh = useServer("openssh");
const ftps = useServer("vsftpd-tls");

async function exits(code, repo, inputs, options) {
  const result = await runAction(inputs, { workspace: repo.dir, env: repo.env, ...options });
  expect(result.code, result.log).toBe(code);
  return result;
}

function withTargets(settings, files = { "index.html": "one" }) {
  const repo = createRepository("git");
  const sites = Object.fromEntries(Object.keys(settings).map((name) => [name, tempDir()]));
  const targets = Object.entries(settings).map(([name, keys]) => [name, { url: `file:${sites[name]}`, ...keys }]);
  repo.commit({ ...files, "deploy.config.json": JSON.stringify({ targets: Object.fromEntries(targets) }) });
  return { repo, sites };
}

test("from its source alone, it deploys a shallow clone with a URL and a key", { timeout: 600_000 }, async () => {
  const [site, origin] = [ssh.newSite(), createRepository("git")];
  const id = origin.commit({ "index.html": "home", ".github/workflows/deploy.yml": "on: push" });
  const clone = origin.clone("--depth=1");
  const [fingerprint] = /SHA256:\S+/.exec(execFileSync("ssh-keygen", ["-lf", ssh.ssh.knownHosts]));
  const inputs = { url: site.url, fingerprint, "private-key": fs.readFileSync(ssh.ssh.privateKey, "utf8") };
  const options = { actionPath: copyOfProject().dir, env: { ...NPM_ENV, NODE_ENV: "production" } };
  const { outputs, summary } = await exits(0, clone, inputs, options);
  expect(snapshot(site.dir)).toEqual({ "index.html": "home" });
  expect(outputs).toMatchObject({ from: "", to: id, id: "1", changed: "true", added: "1", removed: "0" });
  expect(summary).toContain("- **A** ` index.html `");
  expect(clone.run("status", "--porcelain")).toBe("");
});

test("a dry run's plan goes out only while it is the same, and is rolled back", async () => {
  const [site, repo] = [ftps.newSite(), createRepository("git")];
  const { fingerprint256: fingerprint } = new X509Certificate(fs.readFileSync(site.config.tls.ca));
  const login = { url: site.url, password: site.config.password, fingerprint };
  repo.commit({ "index.html": "one" });
  await exits(0, repo, login);
  const approved = repo.commit({ "index.html": "two" });
  const { outputs, log, summary } = await exits(0, repo, { ...login, "dry-run": "true" });
  expect(summary).toContain(outputs.planId);
  expect(log).toContain("M index.html");
  expect(log + summary).not.toContain(login.password);

  repo.commit({ "index.html": "three" });
  expect((await exits(3, repo, { ...login, "expect-plan": outputs.planId })).summary).toContain("**Refused**");
  expect(snapshot(site.dir)).toEqual({ "index.html": "one" });
  await exits(0, repo, { ...login, "expect-plan": outputs.planId, revision: approved });
  expect(snapshot(site.dir)).toEqual({ "index.html": "two" });
  await exits(0, repo, { ...login, rollback: "true" });
  expect(snapshot(site.dir)).toEqual({ "index.html": "one" });
});

test("several targets are approved and deployed together, from another folder", async () => {
  const { repo, sites } = withTargets({ "shop eu": {}, shop: { exclude: "a" }, other: {} }, { a: "a", b: "b" });
  const [inputs, options] = [{ target: "shop eu\nshop\n", "working-directory": repo.dir }, { workspace: tempDir() }];
  const { outputs } = await exits(0, repo, { ...inputs, "dry-run": "True" }, options);
  expect((await exits(0, repo, { ...inputs, "expect-plan": outputs.planId }, options)).outputs.added).toBe("3");
  expect(Object.values(sites).map((dir) => snapshot(dir))).toEqual([{ a: "a", b: "b" }, { b: "b" }, {}]);
});

test.each([
  { revision: '$(touch ran)"; touch ran; "' },
  { revision: "--force" },
  { target: "--all" },
  { "dry-run": "yes" },
  { preview: "pr-1", target: "live" },
  { preview: "pr-1", "remove-preview": "pr-1" },
  { rollback: "true", revision: "HEAD" },
])("%j stays text, and nothing is deployed", async (inputs) => {
  const { repo, sites } = withTargets({ live: {} });
  expect((await exits(2, repo, inputs)).summary).toContain("**Failed**");
  expect([fs.existsSync(join(repo.dir, "ran")), fs.readdirSync(sites.live)]).toEqual([false, []]);
});

test("a hook sees no input, and what it prints is no command to the runner", async () => {
  const { repo } = withTargets({ live: { hooks: { after: { run: "echo ::add-mask::$INPUT_TARGET." } } } });
  const { log } = await exits(0, repo, { target: "live" });
  expect(log).toMatch(/^::stop-commands::(.+)\n[^]*::add-mask::\.\n[^]*::\1::\n$/);
});

test("exclude adds to /.github", async () => {
  const { repo, sites } = withTargets({ live: {} }, { a: "a", b: "b", ".github/workflows/deploy.yml": "on: push" });
  await exits(0, repo, { exclude: "/a" });
  expect(snapshot(sites.live)).toEqual({ b: "b" });
});

test("an error is annotated, with the cure that a workflow has", async () => {
  const { repo } = withTargets({ live: {} });
  const site = ftps.newSite();
  const { fingerprint256: fingerprint } = new X509Certificate(fs.readFileSync(site.config.tls.ca));
  for (const [code, inputs, cure, options] of [
    [1, { url: site.url }, 'input "fingerprint"'],
    [1, { url: ssh.newSite().url }, 'input "fingerprint"'],
    [1, { url: site.url, fingerprint, password: "" }, 'input "password"'],
    [2, { revision: "v1.0" }, "fetch-depth: 0"],
    [2, {}, "actions/checkout", { workspace: tempDir() }],
  ]) {
    const { log } = await exits(code, repo, inputs, options);
    expect(log.match(/^::error::.*/gm)).toEqual([expect.stringContaining(cure)]);
    expect(log).not.toMatch(/HGDEPLOY_PASSWORD|tls\.fingerprint|hostKey|Fetch first| -R/);
  }
  const { log } = await exits(2, repo, { "dry-run": "5%0A\n::warning::x" });
  expect(log).toMatch(/^::error::.*5%250A%0A::warning::x/m);
});
