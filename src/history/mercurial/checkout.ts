import { toolError } from "../child.ts";
import type { Hg } from "./hg.ts";

/** Makes an empty folder a share, which costs the same for any length of history, and sees secret changesets too. */
export async function share(hg: Hg, folder: string): Promise<void> {
  const { code, errorText } = await hg.attempt(["--config=extensions.share=", "share", "--noupdate", ".", folder]);
  if (code !== 0) throw toolError("failed", `cannot make a checkout of ${hg.root}`, errorText);
}

/** Tells the share that its files are those of a changeset. */
export async function setParent(hg: Hg, id: string, folder: string): Promise<void> {
  await hg.output([`--repository=${folder}`, "--hidden", "debugrebuilddirstate", `--rev=${id}`]);
}
