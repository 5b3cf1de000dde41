// Turns results, keyed by "server tool step", into Markdown.
import { FTP_SERVERS, SERVERS, WEB_SERVERS } from "../tests/support/servers.js";
import { STEPS } from "./cases.js";
import { PEERS, TOOLS } from "./tools.js";
import { CACHES, VISITED_TOOLS } from "./visits.js";

/** How many times faster than the fastest peer. */
const TARGETS = {
  proftpd: { first: 1.6, release: 2.7, fix: 1.3, noop: 1 },
  openssh: { first: 5, release: 5, fix: 1.5, noop: 1 },
};
const MOST_MIXED = 0.25;
const MOST_BAD_ANSWERS = 2;
const BUNDLE_OVER_LFTP = { first: 10, release: 5 };
/** How many times as long as rsync, over SSH and through PHP. A rollback is held against rsync's release. */
const BUNDLE_WITHIN_RSYNC = { ssh: { first: 1.4, later: 1.25 }, php: { first: 1.7, later: 1.7 } };
const AGAINST_RSYNC = ["first", "release", "rollback", "upgrade", "upgrade-5mbit"];
const MOST_MEGABYTES = [
  ["hgdeploy", "deletion", 0.2],
  ["hgdeploy", "deletion-rollback", 0.2],
  ["hgdeploy-bundle", "insertion", 0.5],
];
const OTHER_STEPS = ["release-no-cache", "upgrade", "upgrade-5mbit", "insertion", "deletion", "deletion-rollback"];

export const figure = (value) => value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0);
export const megabytes = (bytes) => (bytes < 1e5 ? (bytes / 1e6).toFixed(3) : figure(bytes / 1e6));

function table(title, head, rows) {
  if (rows.length === 0) return [];
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  return [`### ${title}\n\n${lines.join("\n")}`];
}

/** The cells for a figure, its target and the verdict; none if a measurement is lacking. */
function judged(cells, value, unit, { least, most } = {}) {
  if (!Number.isFinite(value)) return [];
  const target = least ? `≥ ${least}${unit}` : most ? `≤ ${most}${unit}` : "";
  const isMet = least ? value >= least : value <= most;
  return [[...cells, `${figure(value)}${unit}`, target, target && (isMet ? "met" : "**missed**")]];
}

/** For each server and tool, "seconds / MB" of these steps. */
function costRows(results, steps) {
  const cell = (result) => {
    if (!result || result.error) return result ? "failed" : "";
    return [figure(result.seconds), ...(result.bytes ? [megabytes(result.bytes)] : [])].join(" / ");
  };
  return SERVERS.flatMap((server) =>
    Object.keys(TOOLS).map((tool) => [
      server,
      tool,
      ...steps.map((step) => cell(results[`${server} ${tool} ${step}`])),
    ]),
  ).filter((cells) => cells.slice(2).some(Boolean));
}

function bundleRows(results, server) {
  const seconds = (key) => results[key]?.seconds;
  const bundle = (step) => seconds(`${server} hgdeploy-bundle ${step}`);
  const within = BUNDLE_WITHIN_RSYNC[FTP_SERVERS.includes(server) ? "php" : "ssh"];
  const againstRsync = AGAINST_RSYNC.flatMap((step) => {
    const ratio = bundle(step) / seconds(`openssh rsync ${step === "rollback" ? "release" : step}`);
    return judged([server, step, "bundle: time against rsync"], ratio, "×", { most: within[step] ?? within.later });
  });
  const againstLftp = Object.entries(FTP_SERVERS.includes(server) ? BUNDLE_OVER_LFTP : {}).flatMap(([step, least]) => {
    const ratio = seconds(`${server} lftp ${step}`) / bundle(step);
    return judged([server, step, "bundle: speed against lftp"], ratio, "×", { least });
  });
  return [...againstRsync, ...againstLftp];
}

function visitRows(results) {
  const cases = WEB_SERVERS.flatMap((web) =>
    Object.keys(CACHES).flatMap((cache) => VISITED_TOOLS.map((tool) => [web, cache, tool])),
  );
  return cases.flatMap(([web, cache, tool]) => {
    const { answers, bad, commands, served } = results[`${web} ${tool} ${cache}`] ?? {};
    if (answers === undefined) return [];
    const verdict = bad <= MOST_BAD_ANSWERS && served === commands ? "met" : "**missed**";
    return [
      [web, cache, tool, `${bad} of ${answers}`, `${served} of ${commands}`, TOOLS[tool].needsPhp ? verdict : ""],
    ];
  });
}

export function report({ conditions, results }) {
  const [ratios, scale] = [[], []];
  for (const server of SERVERS) {
    const of = (tool, step) => results[`${server} ${tool} ${step}`];
    const seconds = (tool, step) => of(tool, step)?.seconds;

    for (const step of Object.keys(STEPS)) {
      const peers = PEERS.filter((peer) => seconds(peer, step)).sort((a, b) => seconds(a, step) - seconds(b, step));
      const lacking = PEERS.filter((peer) => !peers.includes(peer));
      const against = `speed against ${peers[0]}${lacking.length > 0 ? ` (no time for ${lacking.join(", ")})` : ""}`;
      const ratio = seconds(peers[0], step) / seconds("hgdeploy", step);
      ratios.push(...judged([server, step, against], ratio, "×", { least: TARGETS[server]?.[step] }));
    }
    ratios.push(
      ...judged([server, "release", "live site mixed"], of("hgdeploy", "release")?.mixed, " s", { most: MOST_MIXED }),
    );
    ratios.push(...bundleRows(results, server));
    for (const [tool, step, most] of MOST_MEGABYTES) {
      ratios.push(...judged([server, step, "bytes on the wire"], of(tool, step)?.bytes / 1e6, " MB", { most }));
    }

    const took = (step) => seconds("hgdeploy", step);
    const downloads = of("hgdeploy", "promote-from-host")?.bytes / of("hgdeploy", "same-deploy")?.bytes;
    ratios.push(
      ...judged([server, "fleet", "time against 40 status runs"], took("fleet") / took("status-40"), "×", {
        most: 0.25,
      }),
      ...judged([server, "promote", "time against the same deploy"], took("promote") / took("same-deploy"), "×", {
        most: 1.25,
      }),
      ...judged([server, "promote", "with no repository: bytes against that deploy"], downloads, "×"),
    );
    const used = (step) => of("hgdeploy", step)?.megabytes;
    scale.push(
      ...judged([server, "fix on 2,500 files"], took("fix-2500"), " s"),
      ...judged([server, "fix on 25,000 files, against that"], took("fix-25000") / took("fix-2500"), "×", {
        most: 1.5,
      }),
      ...judged([server, "first deploy of 100,000 files (loopback)"], took("first-100000"), " s"),
      ...judged([server, "against 25,000 files (4× is linear)"], took("first-100000") / took("first-25000"), "×", {
        most: 4.4,
      }),
      ...judged([server, "peak memory for 100,000 files"], used("first-100000"), " MB", { most: 500 }),
      ...judged([server, "the same in bundle mode"], of("hgdeploy-bundle", "first-100000")?.megabytes, " MB", {
        most: 500,
      }),
      ...judged([server, "backup of 100,000 files (loopback)"], took("backup-100000"), " s"),
      ...judged([server, "against a backup of 25,000"], took("backup-100000") / took("backup-25000"), "×", {
        most: 4.4,
      }),
      ...judged([server, "its peak memory"], used("backup-100000"), " MB", { most: 500 }),
      ...["hg", "git"].flatMap((kind) => {
        const ratio = took(`checkout-${kind}`) / took(`clone-${kind}`);
        return judged([server, `a build's checkout and caching, against ${kind} clone`], ratio, "×", { most: 4 });
      }),
      ...judged(
        [server, "a release of a cached build, against tracked files"],
        took("release-built") / took("release-tracked"),
        "×",
        { most: 1.25 },
      ),
      ...judged([server, "peak memory for 40,000 built files"], used("first-40000-built"), " MB", { most: 500 }),
      ...judged([server, "a 2 GB file (loopback)"], took("large-file"), " s"),
      ...judged([server, "memory that it adds"], used("large-file") - used("small-file"), " MB", { most: 100 }),
    );
  }

  const { rtt, mbit, shrink, machine } = conditions;
  const failures = Object.entries(results).flatMap(([key, { error }]) =>
    error ? `- ${key}: ${error.replace(/\s+/g, " ")}` : [],
  );
  return [
    `${rtt} ms round trip, ${mbit} Mbit/s. ${machine}.`,
    ...table(
      "WordPress: seconds / MB",
      ["Server", "Tool", ...Object.keys(STEPS)],
      costRows(results, Object.keys(STEPS)),
    ),
    ...table(
      "WordPress without a local cache, tinymce, and a 30 MB file: seconds / MB",
      ["Server", "Tool", ...OTHER_STEPS],
      costRows(results, OTHER_STEPS),
    ),
    ...table("Targets", ["Server", "Step", "Measure", "Result", "Target", ""], ratios),
    ...table(
      shrink === 1 ? "Scale" : `Scale, with every size divided by ${shrink}`,
      ["Server", "Case", "Result", "Target", ""],
      scale,
    ),
    ...table(
      "What a visitor gets",
      ["Web server", "Opcode cache", "Tool", "Bad answers", "Served at the end", `Target: ≤ ${MOST_BAD_ANSWERS}, all`],
      visitRows(results),
    ),
    ...(failures.length > 0 ? [`### Failures\n\n${failures.join("\n")}`] : []),
  ].join("\n\n");
}
