import { wayBetween } from "../../content/paths.ts";
import { effectOf, type OpcodeCache, SETTINGS_HIDDEN, USUAL_STALE_SECONDS } from "../../helper/opcode-cache.ts";
import { listForPhp } from "../../helper/operations.ts";
import { probeBundle } from "../../helper/unpack.ts";
import { orDeclined } from "../../helper/ways.ts";
import type { Session } from "../../session/session.ts";
import { StateFolder } from "../../state/folder.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { type Finding, type Note, ok, skipped, warning } from "./finding.ts";
import type { StateScratch } from "./scratch.ts";

/** The checks that run code on the host. `place` is undefined where the host has no folders to try it in. */
export async function checkBundle(
  session: Session,
  isAsked: boolean,
  place: StateScratch | undefined,
  note: Note,
): Promise<void> {
  const { target, transport } = session;
  if (!target.bundle && !isAsked) {
    const cure = "--bundle tries whether it would work, and reads how PHP's opcode cache is set.";
    return note(skipped("bundle", "it is off, so no code was run on the host", cure));
  }
  const [served] = await ifKnown(transport.stat([session.livePath(target.publicDir)]));
  if (!place || !served) {
    const cure = "Run this again once the site's folder is there and writable.";
    return note(skipped("bundle", "there is no folder to try it in", cure));
  }
  const isStandIn = place.guarded !== session.state.path;
  const state = isStandIn ? new StateFolder(transport, wayBetween(transport.root, place.guarded)) : session.state;
  const probing = { ...session, state, warn: session.notice };
  const { works, way, reason } = await probeBundle(probing);
  const unused = target.bundle ? "" : '; "bundle": true turns it on';
  const cure =
    'That needs a shell over sftp://, or PHP at "siteUrl" that runs as the account. Any PHP can reset its cache.';
  if (works) note(ok("bundle", `the host can unpack one, with ${way === "ssh" ? "its shell" : "PHP"}${unused}`));
  else note(warning("bundle", `the host can't unpack one, so files are sent one by one: ${reason}`, cure));
  note(await checkOpcodeCache(probing));
}

/** Reads how PHP's opcode cache is set. It resets nothing. */
async function checkOpcodeCache(session: Session): Promise<Finding> {
  const list = await listForPhp(session, []);
  const answer = await orDeclined(session, list.call("report", { signal: session.signal })).finally(() => list.close());
  if (!("declined" in answer)) return findingFor(session, answer.cache);
  const hint = "This matters only for a site with PHP files.";
  return skipped("opcache", `PHP could not be asked: ${answer.declined}`, hint);
}

function findingFor({ target }: Session, cache: OpcodeCache): Finding {
  const { isOn, staleSeconds, mayReset, isShared, isOnDisk, preloaded } = cache;
  if (cache.isAssumed) return warning("opcache", SETTINGS_HIDDEN, "Ask the host to allow ini_get.");
  if (!isOn) return ok("opcache", "PHP's opcode cache is off, so new code runs at once");
  if (preloaded !== "none") {
    return warning(
      "opcache",
      `PHP preloads files${preloaded === "unknown" ? "" : " of the site"} (opcache.preload), and runs their old code until it is restarted`,
      'Restart PHP in an "after" hook, or ask the host to turn preloading off.',
    );
  }
  if (staleSeconds === 0) return ok("opcache", "PHP looks for changed files at each request, so new code runs at once");
  const setting =
    staleSeconds === Infinity
      ? "PHP never looks for changed files (opcache.validate_timestamps=0)"
      : `PHP looks for changed files every ${staleSeconds} s (opcache.revalidate_freq)`;
  if (mayReset && isShared && target.bundle && target.resetOpcache) {
    return ok("opcache", `${setting}; each deploy resets its cache, so new code runs at once`);
  }
  const checks = staleSeconds > USUAL_STALE_SECONDS ? ", and a health check may pass on it" : "";
  const cure = !isShared
    ? "Each PHP process has its own cache, as under mod_fcgid, and a reset reaches only one. Ask the host for PHP-FPM, or to set opcache.validate_timestamps=1 and opcache.revalidate_freq=0."
    : !mayReset
      ? `The host forbids a reset. Ask it to allow ${isOnDisk ? "opcache_invalidate, without opcache.file_cache_only," : "opcache_reset"} for this site, or to set opcache.validate_timestamps=1 and opcache.revalidate_freq=0.`
      : target.resetOpcache
        ? 'Set "bundle": true, which resets the cache with each deploy.'
        : 'Remove "resetOpcache", so that bundle mode resets the cache with each deploy.';
  return warning("opcache", `${setting}, so ${effectOf(cache)}${checks}`, cure);
}
