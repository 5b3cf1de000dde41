import { checkPattern } from "../plan/patterns.ts";
import type { Place } from "./file/place.ts";
import type { TargetConfig } from "./file/schema.ts";
import { innerPath, rejectControls } from "./scope.ts";
import type { Target } from "./target.ts";

/** The settings that choose a target's files. */
export type Selection = Pick<
  Target,
  "rev" | "root" | "map" | "repositoryEncoding" | "include" | "exclude" | "preserve" | "policy" | "secrets"
>;

export function resolveSelection(settings: TargetConfig, place: Place): Selection {
  const patterns = (written: readonly string[] = [], ...key: string[]) => resolvePatterns(written, place.at(...key));
  const { policy = {} } = settings;
  return {
    rev: settings.rev?.trim(),
    root: innerPath(settings.root ?? "", place.at("root")),
    map: resolveMap(settings.map ?? {}, place.at("map")),
    repositoryEncoding: settings.repositoryEncoding?.trim(),
    include: patterns(settings.include, "include"),
    exclude: patterns(settings.exclude, "exclude"),
    preserve: patterns(settings.preserve, "preserve"),
    policy: {
      allowSecret: policy.allowSecret ?? false,
      allowObsolete: policy.allowObsolete ?? false,
      allowPatches: policy.allowPatches ?? false,
      requirePublic: policy.requirePublic ?? false,
      requireTag: policy.requireTag ?? false,
      requireBranch: policy.requireBranch,
    },
    secrets: {
      mode: policy.secrets ?? "warn",
      except: patterns(policy.secretsExcept, "policy", "secretsExcept"),
    },
  };
}

export function resolvePatterns(patterns: readonly string[], place: Place): string[] {
  return patterns.map((pattern, index) => {
    rejectControls(pattern, place.at(index));
    checkPattern(pattern.trim(), place.at(index).describe());
    return pattern.trim();
  });
}

function resolveMap(written: Record<string, string>, place: Place): Target["map"] {
  const map = new Map<string, string>();
  for (const [key, value] of Object.entries(written)) {
    const at = place.at(key);
    if (`${key}${value}`.includes("*")) throw at.error("is a pattern", 'Name folders: { "public": "public_html" }.');
    const from = innerPath(key, at);
    if (map.has(from)) throw at.error("names a folder a second time", "Keep one of the two.");
    map.set(from, innerPath(value, at));
  }
  return map.size > 0 ? Object.fromEntries(map) : undefined;
}

export function resolveFollowLinks(written: readonly string[], place: Place): string[] {
  return written.map((text, index) => {
    const at = place.at(index);
    const path = innerPath(text, at);
    if (path === "") throw at.error("names the site's own folder", "Remove it: that folder may always be a link.");
    if (path.includes("*"))
      throw at.error("is a pattern", 'Name each link by its path in the site, such as "storage".');
    return path;
  });
}
