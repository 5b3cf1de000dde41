import { joinPath } from "../../../content/paths.ts";

/**
 * Translates a glob that must match a file's whole path in the repository, and whose "*" crosses folders, into
 * patterns relative to `root`. `sets` says whether [abc] is a set of characters.
 */
export function fromWholePathGlob(glob: string, root: string, sets: boolean): string[] {
  if (glob.includes("//")) return [];
  const tokens: string[] = glob.match(sets ? /\*+|\[[!^]?\]?[^\]]*\]|\\?./gsu : /\*+|./gsu) ?? [];
  const isStar = (at: number) => tokens[at]?.startsWith("*") ?? false;

  // How far into the glob a match can be once the root is used up.
  let reached = [0];
  for (const character of root === "" ? "" : `${root}/`) {
    const next = reached
      .flatMap((at) => (isStar(at) ? [at, at + 1] : [at]))
      .flatMap((at) => (isStar(at) ? [at] : accepts(tokens[at], character) ? [at + 1] : []));
    reached = [...new Set(next)];
  }
  return reached.filter((at) => at < tokens.length && tokens[at] !== "/").map((at) => toPattern(tokens.slice(at)));
}

function accepts(token: string | undefined, character: string): boolean {
  const [, negated, members] = /^\[([!^]?)(.+)\]$/s.exec(token ?? "") ?? [];
  if (members === undefined) return token === "?" || token === character || token === `\\${character}`;
  const within = Array.from(members.matchAll(/(.)(?:-(.))?/gsu)).some(
    ([, low = "", high = low]) => low <= character && character <= high,
  );
  return within !== Boolean(negated);
}

function toPattern(tokens: string[]): string {
  const parts = tokens.map((token, index) => {
    // Our "**/" would also match without the slash.
    if (token.startsWith("*")) return tokens[index + 1] === "/" ? "**/*" : "**";
    if (token === "?" || /^\[.+\]$/s.test(token)) return token.replace(/^\[\^/, "[!");
    return escapeGlob(token.replace(/^\\(?=.)/s, ""));
  });
  const rooted = `/${parts.join("")}`;
  // The usual shapes get the spelling that a person would use.
  return rooted
    .replace(/^\/\*\*\/(?=\*\/)/, "")
    .replace(/^\/\*\*([^/*?]+)$/, "*$1")
    .replace(/^([^*?[]+\/)\*\*$/, "$1");
}

export function escapeGlob(text: string): string {
  return text.replace(/[*?[{\\]/g, "[$&]");
}

/** A folder or file of the repository, however the other tool's user wrote it. */
export function tidyPath(written: string): string {
  return written.split(/[/\\]/).reduce((path, name) => (name === "." ? path : joinPath(path, name)), "");
}

/** A folder on the host as HostSettings has it. One that is not absolute starts at the login folder. */
export function hostFolder(path: string): string {
  const names = path.split(/[/\\]/).filter((name) => name !== "" && name !== ".");
  return /^[/\\]/.test(path) && names[0] !== "~"
    ? `/${names.join("/")}`
    : ["~", ...names.slice(Number(names[0] === "~"))].join("/");
}
