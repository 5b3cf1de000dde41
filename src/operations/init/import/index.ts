import { HgdeployError } from "../../../errors.ts";
import { confirm, type Dialogue } from "../dialogue.ts";
import { importFtpDeployment } from "./ftp-deployment.ts";
import { importGitFtp } from "./git-ftp.ts";
import { importHgftp } from "./hgftp.ts";
import { Imported } from "./imported.ts";
import { importPhploy } from "./phploy.ts";

const TOOLS = [
  { flag: "git-ftp", tool: "git-ftp", read: importGitFtp },
  { flag: "phploy", tool: "PHPloy", read: importPhploy },
  { flag: "ftp-deployment", tool: "dg/ftp-deployment", read: importFtpDeployment },
  { flag: "hgftp", tool: "hgftp", read: importHgftp },
];

/** One result for each tool that left settings in a repository. A file that can't be read becomes a note. */
export async function importSettings(root: string): Promise<Imported[]> {
  const results = [];
  for (const { flag, tool, read } of TOOLS) {
    const found = new Imported(tool, flag, root);
    await read(found).catch((error: unknown) => found.noteError(error));
    if (found.hasTargets || found.notes.length + found.exclude.length > 0) results.push(found);
  }
  return results;
}

/** The settings of the tool named in `from`, else of the first that has a target. */
export async function chooseImport(root: string, from: string | undefined, dialogue: Dialogue) {
  if (from === "none") return undefined;
  const all = await importSettings(root);
  if (from !== undefined) {
    const named = all.find(({ flag }) => flag === from);
    if (named) return named;
    const tool = TOOLS.find(({ flag }) => flag === from)?.tool;
    throw new HgdeployError("usage", `${root} holds no settings of ${tool}`, { hint: "Leave out --from." });
  }
  all.sort((a, b) => Number(b.hasTargets) - Number(a.hasTargets));
  for (const [i, found] of all.entries()) {
    if (!(await confirm(dialogue, `Import the settings of ${found.tool} (${found.files.join(", ")})?`, true))) continue;
    for (const { tool, flag } of all.slice(i + 1))
      dialogue.say(`There are settings of ${tool} too; --from ${flag} takes those instead.`);
    return found;
  }
  return undefined;
}
