// What a host won't let go of, found out before the switch. Most plans remove nothing that needs a trial.
import { contentOf } from "../../content/content.ts";
import { joinPath, parentOf } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import { isFault, type Outcome, unwrap } from "../../transport/host-error.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";

/** Where deletes are forbidden, files are renamed away. That is no way out for these. */
export async function requireRemovable(session: Session, serial: number, plan: CheckedPlan): Promise<void> {
  const { bareTransport: host, foldersWithoutDeletes } = session.state;
  const trial = async (name: string): Promise<string> => joinPath(await session.state.stage(serial), name);

  const held = plan.removals.flatMap(({ path }) => (foldersWithoutDeletes.has(parentOf(path)) ? path : []));
  if (held.length > 0) throw cannotRemove("this host forbids deletes in the folders of these files", held);

  const links = plan.removals.flatMap(({ path, old }) => (old.type === "link" ? path : []));
  if (links.length > 0) {
    const path = await trial("file-to-remove");
    await host.upload(path, contentOf(""));
    if (isForbidden(await host.remove([path])))
      throw cannotRemove("this host forbids deletes, so these links can't be removed", links);
  }

  const folders = plan.foldersInTheWay.flatMap(({ path, required }) => (required ? path : []));
  if (folders.length > 0) {
    const path = await trial("folder-to-remove");
    unwrap(await host.makeFolders([path]));
    if (isForbidden(await host.removeFolders([path])))
      throw cannotRemove("this host forbids removing folders, and these stand where a file goes", folders);
  }
}

function isForbidden(outcomes: readonly Outcome[]): boolean {
  return outcomes.some((outcome) => !outcome.ok && isFault(outcome.error, "denied", "unsupported"));
}

function cannotRemove(message: string, items: readonly string[]): HgdeployError {
  return new HgdeployError("failed", message, {
    items,
    hint: "Remove them in the host's control panel, or have the provider do it, then run this again.",
  });
}
