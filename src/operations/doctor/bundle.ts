import { wayBetween } from "../../content/paths.ts";
import { probeBundle } from "../../helper/unpack.ts";
import type { Session } from "../../session/session.ts";
import { StateFolder } from "../../state/folder.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { type Note, ok, skipped, warning } from "./finding.ts";
import { checkOpcodeCache } from "./opcode-cache.ts";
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
