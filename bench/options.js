import { parseArgs } from "node:util";
import { SERVERS, WEB_SERVERS } from "../tests/support/servers.js";
import { SCALE, STEPS } from "./cases.js";
import { HEADLINES } from "./headlines.js";
import { TEAM } from "./team.js";
import { TOOLS } from "./tools.js";

export class UsageError extends Error {}

const DEFAULT_SERVERS = ["proftpd", "openssh", "vsftpd", "proftpd-tls"];

export const USAGE = `npm run bench -- [options]

Without options it compares every tool on four servers, which takes hours. Each result is saved at once and replaces the
earlier one of its kind, so several short runs add up to one table. Lists are separated by commas.

  --short          the headline figures, each beside its peer, in about 10 minutes; saved apart from the rest
  --rows LIST      only these of --short: ${Object.keys(HEADLINES).join(", ")}
  --quick          only hgdeploy, on proftpd and openssh, without the scale cases and the visitor
  --servers LIST   ${SERVERS.join(", ")}
                   (default: ${DEFAULT_SERVERS.join(", ")})
  --tools LIST     ${Object.keys(TOOLS).join(", ")}
  --steps LIST     ${Object.keys(STEPS).join(", ")}; what a step builds on is put on the host untimed
  --scale LIST     ${Object.keys(SCALE).join(", ")}; without --tools or --steps, only these
  --team LIST      ${Object.keys(TEAM).join(", ")}; alone, only these
  --visitor LIST   ${WEB_SERVERS.join(", ")}: what a visitor gets during releases; alone, only that
  --runs N         take the median of N runs (1; with --short, 3 of the quick ones)
  --rtt MS         the link's round trip (40)
  --mbit N         the link's rate each way (50)
  --shrink N       divide the sizes of the scale cases by N, for a trial
  --fresh          forget the saved results first
  --report         only print the saved results
  --verbose        show what the tools print`;

export function readOptions(args) {
  const ofType = (type, names) => names.split(" ").map((name) => [name, { type }]);
  const options = Object.fromEntries([
    ...ofType("string", "rows servers tools steps scale team visitor runs rtt mbit shrink"),
    ...ofType("boolean", "short quick fresh report verbose help"),
  ]);
  let values;
  try {
    ({ values } = parseArgs({ args, options }));
  } catch (error) {
    throw new UsageError(error.message);
  }

  const list = (name, known, fallback) => {
    const chosen = values[name]?.split(",") ?? fallback;
    const unknown = chosen.find((each) => !known.includes(each));
    if (unknown !== undefined) throw new UsageError(`--${name} takes ${known.join(", ")}, not "${unknown}"`);
    return chosen;
  };
  const number = (name, fallback, least) => {
    const value = Number(values[name] ?? fallback);
    if (!(value >= least)) throw new UsageError(`--${name} takes a number from ${least} up`);
    return value;
  };
  const [tools, steps, scale, team] = [TOOLS, STEPS, SCALE, TEAM].map(Object.keys);
  const short = Boolean(values.short || values.rows);
  const clash =
    short && ["quick", "servers", "tools", "steps", "scale", "team", "visitor"].find((name) => values[name]);
  if (clash) throw new UsageError(`--${clash} does not go with --short or --rows`);
  const isNarrowed = short || values.quick || values.tools || values.steps;
  return {
    ...values,
    short,
    rows: list("rows", Object.keys(HEADLINES), Object.keys(HEADLINES)),
    servers: list(
      "servers",
      SERVERS,
      values.quick || values.scale || values.team ? ["proftpd", "openssh"] : DEFAULT_SERVERS,
    ),
    tools: list("tools", tools, values.quick ? ["hgdeploy"] : tools),
    steps: list("steps", steps, (values.scale || values.team || values.visitor) && !isNarrowed ? [] : steps),
    scale: list("scale", scale, isNarrowed || values.team || values.visitor ? [] : scale),
    team: list("team", team, isNarrowed || values.scale || values.visitor ? [] : team),
    visitor: list("visitor", WEB_SERVERS, isNarrowed || values.scale || values.team ? [] : WEB_SERVERS),
    runs: values.runs && number("runs", 1, 1),
    rtt: number("rtt", 40, 0),
    mbit: number("mbit", 50, 0.1),
    shrink: number("shrink", 1, 1),
  };
}
