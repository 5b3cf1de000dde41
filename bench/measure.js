import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { startServer, startWeb } from "../tests/support/servers.js";
import { TOOLS } from "./tools.js";

/** Some peers can't work with dotfiles hidden or TLS resumption demanded, so no tool has to. */
const LENIENCE = {
  vsftpd: ["force_dot_files=YES"],
  "vsftpd-tls": ["force_dot_files=YES", "require_ssl_reuse=NO"],
  "vsftpd-implicit": ["force_dot_files=YES", "require_ssl_reuse=NO"],
  "proftpd-tls": ["TLSOptions NoSessionReuseRequired"],
  "pure-ftpd": ["--displaydotfiles"],
};

/**
 * Runs one tool through steps on a fresh host. A step deploys revision `to` onto `from`; where the host is not at
 * `from`, it is seeded. Yields `{ seconds, bytes, mixed?, megabytes? }` for each step, or `{ error }`.
 */
export async function* measure({ serverName, toolName, history, steps, link, verbose }) {
  const tool = TOOLS[toolName];
  const place = { host: link.host, prefix: link.server };
  const server = await startServer(serverName, { ...place, log: false, extraConfig: LENIENCE[serverName] });
  const scratch = fs.mkdtempSync(join(tmpdir(), "hgdeploy-bench-"));
  const site = server.newSite();
  // Nothing of the user's is passed on: no proxy, agent or configuration.
  const host = { server, site, history, scratch, env: { PATH: process.env.PATH, HOME: scratch, LANG: "C.UTF-8" } };
  let php, at;
  try {
    if (tool.needsPhp && !server.ssh) php = await startWeb("apache-fpm", site.dir, place);
    host.siteUrl = php?.url;
    for (const step of steps) {
      if (step.run) {
        const { output: _, ...result } = await step.run(host);
        yield [step, result];
        continue;
      }
      if (step.rollback && !tool.rollBack) continue;
      if (at !== step.from) {
        for (const entry of fs.readdirSync(site.dir)) fs.rmSync(join(site.dir, entry), { recursive: true });
        if (step.rollback) tool.seed(host, history.revisions[step.to]);
        if (step.from !== undefined) tool.seed(host, history.revisions[step.from]);
        site.own();
      }
      if (step.noCache) fs.rmSync(join(scratch, ".cache/hgdeploy"), { recursive: true });
      const revision = history.revisions[step.to];
      if (step.isBuilt) tool.build(host, revision);
      const command = step.backup
        ? tool.backUp(host)
        : step.rollback
          ? tool.rollBack(host)
          : tool.command(host, revision);
      readIntoMemory(step.backup ? site.dir : (tool.source?.(host) ?? revision.tree));
      const stopWatching = step.mixed && watchChanges(site.dir, revision.changed);
      const { output, ...result } = await timed(command, link, host, step.memory);
      if (stopWatching) result.mixed = stopWatching();
      if (verbose) console.error(output);
      result.error ??= difference(revision.tree, step.backup ? unpackedBackup(scratch) : site.dir);
      if (output.includes("bundle mode falls back")) result.error ??= output;
      at = result.error ? "unknown" : step.to;
      yield [step, result.error ? { error: result.error } : result];
    }
  } finally {
    await Promise.all([server.stop(), php?.stop()]);
    fs.rmSync(scratch, { recursive: true });
  }
}

/**
 * A system may drop files from memory that go unread for a minute. A long run would then find its source on the disk
 * each time, and a short one in memory.
 */
function readIntoMemory(folder) {
  execFileSync("sh", ["-c", "find . -type f -exec cat {} + >/dev/null"], { cwd: folder });
}

export async function timed(command, link, { env, scratch }, withMemory) {
  // Otherwise the disk would still be busy with the run before.
  spawnSync("sync", ["--file-system", scratch]);
  const peakFile = join(scratch, "peak");
  const probe = withMemory ? [`--import=${new URL("peak-memory.js", import.meta.url).href}`] : [];
  const [program, ...args] = [...link.client, command[0], ...probe, ...command.slice(1)];
  const [started, bytesBefore] = [performance.now(), link.bytes()];
  const child = spawn(program, args, {
    env: { ...env, PEAK_FILE: peakFile },
    cwd: scratch,
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (chunk) => (output = (output + chunk).slice(-4000)));
  const [code, signal] = await once(child, "close");
  const seconds = (performance.now() - started) / 1000;
  if (code !== 0) return { output, error: `exit ${code ?? signal}: ${output.trim().slice(-600)}` };
  const bytes = link.bytes() - bytesBefore;
  return { output, seconds, bytes, ...(withMemory && { megabytes: Number(fs.readFileSync(peakFile, "utf8")) / 1e6 }) };
}

/** Gives a function that gives the seconds from the first change of any of these live paths to the last. */
function watchChanges(root, paths) {
  const watched = new Set(paths);
  let first, last;
  const watchers = [...new Set(paths.map(dirname))].map((folder) =>
    fs.watch(join(root, folder), (_, name) => {
      if (!watched.has(join(folder, name))) return;
      last = performance.now();
      first ??= last;
    }),
  );
  return () => {
    for (const watcher of watchers) watcher.close();
    return (last - first) / 1000;
  };
}

function unpackedBackup(scratch) {
  execFileSync("tar", ["-xzf", "backup.tar.gz"], { cwd: scratch });
  return join(scratch, "files");
}

export function difference(tree, site) {
  const { status, stdout, stderr } = spawnSync("diff", ["-rq", "-x", ".hgdeploy", "-x", ".git-ftp.log", tree, site], {
    encoding: "utf8",
  });
  return status === 0 ? undefined : `the host differs from the revision: ${(stdout + stderr).slice(0, 600)}`;
}
