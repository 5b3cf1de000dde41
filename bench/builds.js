// What a build costs besides its own command.
import fs from "node:fs";
import { join } from "node:path";
import { LOOPBACK } from "./link.js";
import { timed } from "./measure.js";
import { hgdeployCommand } from "./tools.js";

const NOTE_TIME = 'date +%s.%N >> "$HOME/times"';
/** It changes every file, so that all of them have to be cached. */
const BUILD = `${NOTE_TIME} && find . -name '.[hg]*' -prune -o -type f -exec truncate -s +1 {} + && ${NOTE_TIME}`;

export const cloneStep = (kind) => ({
  name: `clone-${kind}`,
  run: (host) => timed([kind, "clone", "-q", join(host.history.dir, kind), `clone-${kind}`], LOOPBACK, host),
});

/** All of `hgdeploy build`, less the time that the build's command takes. */
export const checkoutStep = (kind) => ({
  name: `checkout-${kind}`,
  async run({ history, ...host }) {
    const command = hgdeployCommand({ ...host, history: { ...history, kind } }, "build", {
      url: "file:site",
      build: BUILD,
    });
    const result = await timed([...command, history.revisions.at(-1)[kind]], LOOPBACK, host);
    if (result.error) return result;
    const [start, end] = fs.readFileSync(join(host.scratch, "times"), "utf8").trim().split("\n").slice(-2);
    return { ...result, seconds: result.seconds - (end - start) };
  },
});
