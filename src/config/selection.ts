import { checkPattern } from "../plan/patterns.ts";
import type { Place } from "./place.ts";
import type { TargetConfig } from "./schema.ts";
import { innerPath, rejectControls } from "./scope.ts";
import type { Target } from "./target.ts";

/** The settings that choose a target's files. */
export type Selection = Pick<Target, "rev" | "root" | "include" | "exclude" | "preserve">;

export function resolveSelection(settings: TargetConfig, place: Place): Selection {
  const patterns = (key: "include" | "exclude" | "preserve") =>
    (settings[key] ?? []).map((pattern, index) => {
      rejectControls(pattern, place.at(key, index));
      checkPattern(pattern.trim(), place.at(key, index).describe());
      return pattern.trim();
    });
  return {
    rev: settings.rev?.trim(),
    root: innerPath(settings.root ?? "", place.at("root")),
    include: patterns("include"),
    exclude: patterns("exclude"),
    preserve: patterns("preserve"),
  };
}
