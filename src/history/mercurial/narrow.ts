import { nameFromBytes } from "../../content/names.ts";
import { isWithin } from "../../content/paths.ts";
import type { Hg } from "./hg.ts";

export function isNarrow(hg: Hg): boolean {
  return hg.layout.requirements.has("narrowhg-experimental");
}

/** Tells which paths a narrow clone holds. Its patterns are only ever path: and rootfilesin:. */
export async function narrowView(hg: Hg): Promise<(path: string) => boolean> {
  const listed = nameFromBytes(await hg.output(["tracked"]));
  const rules = [...listed.matchAll(/^([IX]) (path|rootfilesin):(.*)$/gm)].map(([, sign, kind, name = ""]) => {
    const folder = name === "." ? "" : name;
    const matches = (path: string) =>
      kind === "path" ? isWithin(folder, path) : path.slice(0, Math.max(0, path.lastIndexOf("/"))) === folder;
    return { sign, matches };
  });
  const any = (sign: string, path: string) => rules.some((rule) => rule.sign === sign && rule.matches(path));
  return (path) => any("I", path) && !any("X", path);
}
