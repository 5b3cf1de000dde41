import type { Revision } from "../history.ts";
import type { Hg } from "./hg.ts";

export const NULL_ID = "0".repeat(40);

export interface Changeset {
  revision: Revision;
  phase: string;
  obsolete: boolean;
  /** Whether it is unpublished work of the topic extension. */
  inTopic: boolean;
}

const TEMPLATE =
  "{dict(branch, tags, bookmarks, author, phase, obsolete, id=node, date=date|rfc3339date," +
  " summary=desc|firstline, topic=get(extras, 'topic'))|json}\\n";

type Row = Revision & { phase: string; obsolete: string; topic: string | null };

export function logArguments(revset: string, limit?: number): string[] {
  return ["log", `--rev=${revset}`, `--template=${TEMPLATE}`, ...(limit === undefined ? [] : [`--limit=${limit}`])];
}

export function parseChangesets(hg: Hg, output: Buffer): Changeset[] {
  // These look like tags, but move by themselves.
  const { patches } = hg.layout;
  const unreal = new Set(["tip", ...(patches.size > 0 ? ["qtip", "qbase", "qparent", ...patches.values()] : [])]);
  const lines = output.toString().split("\n").slice(0, -1);
  return lines.map((line) => {
    const { phase, obsolete, topic, ...revision } = JSON.parse(line) as Row;
    revision.tags = revision.tags.filter((tag) => !unreal.has(tag));
    return { revision, phase, obsolete: Boolean(obsolete), inTopic: Boolean(topic) && phase !== "public" };
  });
}

export async function changesets(
  hg: Hg,
  revset: string,
  { hidden = false, limit }: { hidden?: boolean; limit?: number } = {},
): Promise<Changeset[]> {
  if (limit === 0) return [];
  return parseChangesets(hg, await hg.output([...logArguments(revset, limit), ...(hidden ? ["--hidden"] : [])]));
}

/** The ids that a revset selects, hidden ones included. */
export async function idsOf(hg: Hg, revset: string): Promise<string[]> {
  const output = await hg.output(["log", "--hidden", `--rev=${revset}`, "--template={node}\\n"]);
  return output.toString().split("\n").slice(0, -1);
}

/** A revset for an id from anywhere: empty unless it is a full hash that the repository knows. */
export function byId(id: string | null): string {
  return id !== null && /^(?!0{40}|f{40})[0-9a-f]{40}$/.test(id) ? `id(${id})` : "none()";
}

/** A revset string that matches just this name. */
export function literal(name: string): string {
  return `"literal:${name.replace(/["\\]/g, "\\$&")}"`;
}
