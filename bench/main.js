// Measures hgdeploy and its peers on real servers behind a slow link. `npm run bench -- --help` tells how.
import fs from "node:fs";
import { cpus, totalmem } from "node:os";
import { join } from "node:path";
import { SCALE, speedCase } from "./cases.js";
import { HEADLINES } from "./headlines.js";
import { CACHE } from "./histories.js";
import { LOOPBACK, openLink } from "./link.js";
import { measure } from "./measure.js";
import { readOptions, USAGE, UsageError } from "./options.js";
import { figure, megabytes, report } from "./report.js";
import { measureTeam } from "./team.js";
import { TOOLS } from "./tools.js";
import { CACHES, measureVisits, VISITED_TOOLS } from "./visits.js";

/** Results under other conditions go to another file, so that no table mixes them. */
function openResults({ rtt, mbit, shrink, short, fresh }) {
  const file = join(
    CACHE,
    `${short ? "short" : "results"}-${rtt}ms-${mbit}mbit${shrink === 1 ? "" : `-shrunk-${shrink}`}.json`,
  );
  fs.mkdirSync(CACHE, { recursive: true });
  if (fresh) fs.rmSync(file, { force: true });
  const machine = `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}`;
  const load = () =>
    fs.existsSync(file)
      ? JSON.parse(fs.readFileSync(file, "utf8"))
      : { conditions: { rtt, mbit, shrink, machine }, results: {} };
  const save = (key, result) => {
    const all = load();
    all.results[key] = { ...result, date: new Date().toISOString() };
    fs.writeFileSync(file, `${JSON.stringify(all, null, 2)}\n`);
  };
  return { load, save };
}

function* jobsOf({ servers, tools, steps, scale, shrink }) {
  for (const serverName of servers) {
    for (const toolName of steps.length > 0 ? tools : []) {
      if (serverName === "openssh" || !TOOLS[toolName].needsShell) yield { serverName, toolName, ...speedCase(steps) };
    }
    for (const each of scale.flatMap((name) => SCALE[name](shrink)))
      yield { serverName, toolName: "hgdeploy", ...each };
  }
}

/** The median run, but the worst mixed time and memory; any failure counts. */
function summarise(runs) {
  const failed = runs.find((run) => run.error);
  if (failed) return failed;
  const worst = (key) => key in runs[0] && { [key]: Math.max(...runs.map((run) => run[key])) };
  const times = runs.map((run) => run.seconds).sort((a, b) => a - b);
  const { seconds, bytes } = runs.find((run) => run.seconds === times[times.length >> 1]);
  return { seconds, bytes, runs: times, ...worst("mixed"), ...worst("megabytes") };
}

async function runTeam({ team, servers, runs = 1 }, results, link) {
  for (const serverName of servers) {
    for (const name of team) {
      for (const [step, all] of Object.entries(await measureTeam(name, serverName, link, runs))) {
        const [key, result] = [`${serverName} hgdeploy ${step}`, summarise(all)];
        console.error(`${key}: ${result.error ?? `${figure(result.seconds)} s, ${megabytes(result.bytes)} MB`}`);
        if (result.error) process.exitCode = 1;
        results.save(key, result);
      }
    }
  }
}

async function runVisits({ visitor }, results, link) {
  for (const webName of visitor) {
    for (const cacheName of Object.keys(CACHES)) {
      for (const toolName of VISITED_TOOLS) {
        const key = `${webName} ${toolName} ${cacheName}`;
        const result = await measureVisits({ webName, cacheName, toolName, link });
        console.error(`${key}: ${result.error ?? `${result.bad} bad answers of ${result.answers}`}`);
        if (result.error) process.exitCode = 1;
        results.save(key, result);
      }
    }
  }
}

async function runJobs(options, results) {
  if (process.getuid() !== 0) throw new UsageError("the benchmark makes network namespaces: run it as root");
  const links = new Map();
  const linkOf = async (mbit = options.mbit) => {
    if (!links.has(mbit)) links.set(mbit, await openLink({ rtt: options.rtt, mbit }));
    return links.get(mbit);
  };
  try {
    for (const job of options.short ? options.rows.flatMap((row) => HEADLINES[row]) : jobsOf(options)) {
      const setUp = {
        ...job,
        history: job.history(),
        link: job.direct ? LOOPBACK : await linkOf(job.mbit),
        verbose: options.verbose,
      };
      const runs = {};
      for (let run = 0; run < (options.runs ?? job.runs ?? 1); run++) {
        for await (const [step, result] of measure(setUp)) {
          const key = `${job.serverName} ${job.toolName} ${step.name}`;
          console.error(`${key}: ${result.error ?? `${figure(result.seconds)} s, ${megabytes(result.bytes)} MB`}`);
          if (result.error) process.exitCode = 1;
          (runs[key] ??= []).push(result);
          results.save(key, summarise(runs[key]));
        }
      }
    }
    await runTeam(options, results, await linkOf());
    await runVisits(options, results, await linkOf());
  } finally {
    for (const link of links.values()) link.close();
  }
}

try {
  const options = readOptions(process.argv.slice(2));
  if (options.help) {
    console.log(USAGE);
  } else {
    const results = openResults(options);
    if (!options.report) await runJobs(options, results);
    console.log(report(results.load()));
  }
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(`error: ${error.message}`);
  process.exitCode = 2;
}
