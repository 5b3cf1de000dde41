import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import { contentOf } from "../../content/content.ts";
import { joinPath, wayBetween } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { messageOf } from "../../errors.ts";
import { folderModeFor } from "../../plan/modes.ts";
import { uploadConfirmed } from "../../state/confirmed-upload.ts";
import { removeOwnFolder, StateFolder } from "../../state/folder.ts";
import { unwrap } from "../../transport/host-error.ts";
import { failure, type Note } from "./finding.ts";
import { nearestFolder } from "./link.ts";

/** Where state files would lie. */
export interface StateScratch {
  /** The state folder, or what stands in for it. */
  guarded: string;
  /** The folder to write in: that one, or one inside it. */
  folder: string;
}

/** The only folders that the checks write in. No deploy knows their names, so they need no lock. */
export class Scratch {
  readonly token = randomBytes(12).toString("hex");
  readonly #session: Session;
  readonly #made: string[] = [];

  constructor(session: Session) {
    this.#session = session;
  }

  /** A folder that the web server may enter, as one made by a deploy is. */
  async inSite(parent: string): Promise<string> {
    const { transport } = this.#session;
    const path = await this.#make(joinPath(parent, `hgdeploy-doctor-${this.token}`));
    const [stat] = unwrap(await transport.stat([path]));
    if (stat?.mode !== undefined && folderModeFor(stat.mode) !== stat.mode)
      await transport.adjust([{ path, mode: folderModeFor(stat.mode) }]);
    return path;
  }

  /** Until a host has a manifest, a first deploy may be making its state folder: a like one beside it stands in. */
  async inState(): Promise<StateScratch> {
    const { state, transport } = this.#session;
    if (state.all("manifest").length > 0)
      return { guarded: state.path, folder: await this.#make(state.pathOf(`doctor-${this.token}`)) };
    const parent = await nearestFolder(this.#session, posix.dirname(state.path));
    const folder = await this.#make(joinPath(parent, `${posix.basename(state.path)}-doctor-${this.token}`));
    await new StateFolder(transport, wayBetween(transport.root, folder)).protect();
    return { guarded: folder, folder };
  }

  async write(path: string, text: string): Promise<void> {
    await uploadConfirmed(this.#session.transport, [
      { path, content: contentOf(text), label: "a test file", options: { mode: 0o644 } },
    ]);
  }

  async remove(note: Note): Promise<void> {
    for (const path of this.#made.splice(0)) {
      try {
        // By name, since listings may hide it.
        await this.#session.transport.remove([joinPath(path, ".htaccess")]);
        await removeOwnFolder(this.#session.transport, path);
      } catch (error) {
        const cure = `Remove ${path} by hand. If the host forbids deletes, deploys rename files away instead.`;
        note(failure("cleanup", `cannot delete: ${messageOf(error)}`, cure));
      }
    }
  }

  async #make(path: string): Promise<string> {
    // Noted first: a link that drops may leave it made.
    this.#made.push(path);
    const [outcome] = await this.#session.transport.makeFolders([path]);
    if (!outcome || outcome.ok) return path;
    this.#made.pop();
    throw outcome.error;
  }
}
