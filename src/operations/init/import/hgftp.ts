import { type Imported, UNNAMED } from "./imported.ts";

const HGRC = ".hg/hgrc";

/** hgftp uploads to any entry of [paths] that is an FTP URL, and by default to the one named "ftp". */
export async function importHgftp(found: Imported): Promise<void> {
  const text = (await found.read(HGRC)) ?? "";
  for (const [path, written] of readSection(text, "paths")) {
    if (!/^ftps?:\/\//i.test(written) || path.includes(":")) continue;
    found.add(path === "ftp" ? UNNAMED : path, path === "ftp", (draft) => {
      const url = draft.url(written);
      draft.skipped(readSection(text, "ftp").keys(), ["global_tags", "prefix_tags"]);
      return { url, password: draft.secret(url.password, "PASSWORD", "the password") };
    });
  }
}

/** In an hgrc, a password may hold "#" and ";". They are taken for a remark only between spaces. */
function readSection(text: string, wanted: string): Map<string, string> {
  const entries = new Map<string, string>();
  let section;
  // An indented line continues the value above it.
  for (const line of text.replace(/=[ \t]*\n[ \t]+(?=\S)/g, "=").split("\n")) {
    section = /^\[([^\]]+)\]/.exec(line)?.[1] ?? section;
    if (section !== wanted) continue;
    const [, key, value = ""] = /^\s*([^=\s#;%[][^=]*?)\s*=\s*(.*?)\s*$/.exec(line) ?? [];
    if (key !== undefined) entries.set(key, value.replace(/\s+[#;]\s.*/, "").replace(/^(["'])(.*)\1$/, "$2"));
    entries.delete(/^%unset\s+(\S+)/.exec(line)?.[1] ?? "");
  }
  return entries;
}
