// Runs the built CLI as a user would.
import { spawn } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect } from "vitest";
import { snapshot, tempDir, writeFiles } from "./disk.js";
import { createRepository, isolatedEnv } from "./repository.js";
import { startServer } from "./servers.js";

export const BIN = fileURLToPath(new URL("../../dist/bin/hgdeploy.js", import.meta.url));

/** Resolves to `{ code, stdout, stderr, output, json }`. The promise's `child` is the process. */
export function hgdeploy(args, { cwd = tempDir(), env = isolatedEnv(), input = "", bin = BIN } = {}) {
  const child = spawn(process.execPath, [bin, ...args], { cwd, env: { HGDEPLOY_DEBUG: "1", ...env } });
  const [out, err] = [[], []];
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  child.stdin.on("error", () => {}).end(input);
  const ended = new Promise((resolve) => {
    child.on("close", (code, signal) => {
      const [stdout, stderr] = [Buffer.concat(out).toString(), Buffer.concat(err).toString()];
      const json = args.includes("--json")
        ? stdout
            .split("\n")
            .filter(Boolean)
            .map((line) => JSON.parse(line))
        : undefined;
      resolve({ code: code ?? signal, stdout, stderr, output: stdout + stderr, bytes: Buffer.concat(out), json });
    });
  });
  return Object.assign(ended, { child });
}

/** A server for the tests of a file or `describe` block. `start` is a name for startServer, or a function. */
export function useServer(start, options) {
  const server = {};
  beforeAll(async () => {
    server.current = await (typeof start === "function" ? start() : startServer(start, options));
  });
  afterAll(() => server.current?.stop());
  return new Proxy(server, { get: ({ current }, key) => current[key] });
}

/** A repository, a site from `newSite()`, and a configuration with the one target "live" that joins them. */
export function project(site, { kind = "hg", repo = createRepository(kind), ...settings } = {}) {
  const folder = tempDir();
  const configFile = join(folder, "deploy.config.json");
  const self = {
    repo,
    site,
    /** The configuration's folder, where hooks run. */
    folder,
    configFile,
    env: { ...repo.env },
    configure(keys) {
      fs.writeFileSync(configFile, JSON.stringify({ targets: { live: { ...site.config, ...keys } } }));
    },
    /** An advised command names the configuration by itself. */
    run: (...args) =>
      hgdeploy(args.includes("-c") ? args : [...args, "-c", configFile], { cwd: repo.dir, env: self.env }),
    /** Runs it, and expects that exit code and no unforeseen error. */
    async exits(code, ...args) {
      const result = await self.run(...args);
      expect(result.code, result.output).toBe(code);
      expect(result.stderr).not.toContain("not foreseen");
      return result;
    },
    ok: (...args) => self.exits(0, ...args),
    /** The object that a successful run prints under --json. */
    json: async (...args) => (await self.ok(...args, "--json")).json[0],
    /** Commits and deploys. */
    release: (changes, ...args) => self.json(repo.commit(changes), ...args),
    live: () => snapshot(site.dir),
    /** Changes files on the host behind hgdeploy's back. */
    edit(changes) {
      const secondOf = (path) => (fs.existsSync(path) ? Math.floor(fs.lstatSync(path).mtimeMs / 1000) : undefined);
      const before = Object.keys(changes).map((path) => [join(site.dir, path), secondOf(join(site.dir, path))]);
      writeFiles(site.dir, changes);
      // A deploy dates its files a few seconds ahead. Whether an edit hits that very second is a matter of timing.
      for (const [path, then] of before) if (then && then === secondOf(path)) fs.lutimesSync(path, then + 1, then + 1);
      site.own();
    },
    mode: (path) => fs.statSync(join(site.dir, path)).mode & 0o777,
    exists: (path) => fs.existsSync(join(site.dir, path)),
    /** The state folder's names that start with a word, such as "backup". */
    state: (kind) =>
      (self.exists(".hgdeploy") ? fs.readdirSync(join(site.dir, ".hgdeploy")) : []).filter((name) =>
        name.startsWith(kind),
      ),
    statePath: (kind) => join(site.dir, ".hgdeploy", self.state(kind).at(-1)),
  };
  self.configure(settings);
  return self;
}

export async function until(condition) {
  await expect.poll(condition, { timeout: 60_000, interval: 20 }).toBeTruthy();
}

/** The words of the first command that a text advises in quotes, such as "hgdeploy rollback 3". */
export function advised(text, start = "") {
  const [, words] = new RegExp(`"hgdeploy (${start}[^"]*)"`).exec(text) ?? expect.fail(`no command in: ${text}`);
  return words.split(" ");
}

/** The flags that a refusal advises. */
export function advisedFlags(text) {
  return (/To go on all the same, add (.*)/.exec(text) ?? expect.fail(`no flags in: ${text}`))[1].split(" ");
}
