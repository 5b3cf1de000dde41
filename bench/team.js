// The commands that work on several targets, each beside the plain commands that it is held against.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { PROJECT } from "../scripts/setup/locations.js";
import { startServer } from "../tests/support/servers.js";
import { manyFiles, wordpress } from "./histories.js";
import { difference, timed } from "./measure.js";
import { remoteTarget } from "./tools.js";

const SITES = 40;
/** Of the server, which refuses any more. */
const CONNECTIONS = 8;
const CLI = [process.execPath, join(PROJECT, "dist/bin/hgdeploy.js")];

function configure(folder, targets) {
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(join(folder, "deploy.config.json"), JSON.stringify({ targets }));
  return join(folder, "deploy.config.json");
}

/** Puts a revision on the host's disk, untimed. */
function seed({ scratch, env }, site, name, repository, revision) {
  for (const entry of fs.readdirSync(site.dir)) fs.rmSync(join(site.dir, entry), { recursive: true });
  const config = configure(join(scratch, "seed"), { [name]: { url: pathToFileURL(site.dir).href } });
  execFileSync(CLI[0], [CLI[1], revision, "-q", "-R", repository, "-c", config], { env });
  site.own();
}

/** Each sets its host up, and gives a function that yields one run of each step. */
export const TEAM = {
  /** Forty Mercurial repositories with a target each, all on one server, and each a changeset behind. */
  fleet(host, time) {
    const { dir, kind, revisions } = manyFiles(100);
    const folders = Array.from({ length: SITES }, (_, i) => {
      const [folder, site] = [join(host.scratch, `site-${i}`), host.server.newSite()];
      fs.cpSync(join(dir, kind), folder, { recursive: true });
      seed(host, site, "live", folder, revisions[0][kind]);
      configure(folder, { live: { ...remoteTarget({ ...host, site }), connections: undefined, rev: "default" } });
      return folder;
    });
    return async function* () {
      const total = { seconds: 0, bytes: 0 };
      for (const folder of folders) {
        const { seconds, bytes, error } = await time("status", "-R", folder);
        Object.assign(total, error ? { error } : { seconds: total.seconds + seconds, bytes: total.bytes + bytes });
      }
      yield ["status-40", total];
      const result = await time("fleet", ...folders);
      const isRight = result.output.includes(`${SITES} targets: 0 in trouble, 0 on hold, ${SITES} behind`);
      yield ["fleet", isRight ? result : { error: result.output }];
    };
  },

  /** WordPress's release goes from staging to production. */
  promote(host, time) {
    const { dir, kind, revisions } = wordpress();
    const repository = join(dir, kind);
    const [staging, production] = [host.server.newSite(), host.server.newSite()];
    const targets = Object.entries({ staging, production }).map(([name, site]) => [
      name,
      remoteTarget({ ...host, site }),
    ]);
    const config = configure(join(host.scratch, "project"), Object.fromEntries(targets));
    seed(host, staging, "staging", repository, revisions[1][kind]);
    const steps = {
      "same-deploy": [revisions[1][kind], "-t", "production", "-R", repository],
      promote: ["promote", "staging", "production", "-R", repository],
      "promote-from-host": ["promote", "staging", "production"],
    };
    return async function* () {
      for (const [step, args] of Object.entries(steps)) {
        seed(host, production, "production", repository, revisions[0][kind]);
        const result = await time(...args, "-c", config);
        const error = result.error ?? difference(revisions[1].tree, production.dir);
        yield [step, error ? { error } : result];
      }
    };
  },
};

/** The runs of each step. The steps take turns, so that a busy spell of the machine hits them alike. */
export async function measureTeam(name, serverName, link, runs) {
  const maxConnections = name === "fleet" ? CONNECTIONS : undefined;
  const server = await startServer(serverName, { host: link.host, prefix: link.server, log: false, maxConnections });
  const scratch = fs.mkdtempSync(join(tmpdir(), "hgdeploy-bench-"));
  const host = { server, scratch, env: { PATH: process.env.PATH, HOME: scratch, LANG: "C.UTF-8" } };
  try {
    const round = TEAM[name](host, (...args) => timed([...CLI, ...args], link, host));
    const results = {};
    for (let run = 0; run < runs; run++)
      for await (const [step, result] of round()) (results[step] ??= []).push(result);
    return results;
  } finally {
    await server.stop();
    fs.rmSync(scratch, { recursive: true });
  }
}
