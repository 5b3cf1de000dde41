import { printable } from "../content/names.ts";
import { shortId } from "../wording.ts";
import type { Policy, Revision } from "./history.ts";

/** The part of a policy that means the same in every system. */
export function tagViolations({ id, tags }: Revision, { requireTag }: Policy): string[] {
  if (requireTag === false) return [];
  if (requireTag === true) return tags.length > 0 ? [] : [`${shortId(id)} has no tag`];
  const pattern = globPattern(requireTag);
  if (tags.some((tag) => pattern.test(tag))) return [];
  return [`${shortId(id)} has no tag that matches ${printable(requireTag)}`];
}

/** Knows *, ? and classes such as [0-9] or [!a]. */
function globPattern(glob: string): RegExp {
  const source = glob.replace(/\[(!?)((?:[\w.]|(?<=\w)-(?=\w))+)\]|\W/g, (token, not?: string, members?: string) => {
    if (members !== undefined) return `[${not ? "^" : ""}${members.replace(/(\w)-(\w)/g, ascending)}]`;
    return token === "*" ? ".*" : token === "?" ? "." : `\\${token}`;
  });
  return new RegExp(`^${source}$`, "s");
}

// A RegExp throws on a range such as 9-0.
function ascending(range: string, first: string, last: string): string {
  return first <= last ? range : `${last}-${first}`;
}
