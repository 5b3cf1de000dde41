import { type KeyPath, Place } from "./place.ts";
import type { BuildConfig, TargetConfig } from "./schema.ts";

export interface Layer {
  settings: TargetConfig;
  place: Place;
}

/** Lists that add to the defaults. Any other list replaces them. */
const ADDED = new Set(["exclude", "preserve", "followLinks", "extra", "hooks", "notify"]);
const MERGED = new Set(["tls", "backup", "policy", "hooks"]);

/** A target on top of the defaults. The place leads to whichever of the two a value came from. */
export function mergeDefaults(defaults: Layer, target: Layer): Layer {
  const base = { ...defaults.settings };
  if (target.settings.password !== undefined || target.settings.passwordCommand !== undefined) {
    delete base.password;
    delete base.passwordCommand;
  }

  const origin = (path: KeyPath): Place => {
    const at = path.findIndex((key) => typeof key === "number");
    if (at !== -1 && ADDED.has(String(path[0]))) {
      const inherited = valueAt(base, path.slice(0, at));
      const index = Number(path[at]) - (Array.isArray(inherited) ? inherited.length : 0);
      return index < 0 ? defaults.place.at(...path) : target.place.at(...path.with(at, index));
    }
    const inherited = valueAt(target.settings, path) === undefined && valueAt(base, path) !== undefined;
    return (inherited ? defaults : target).place.at(...path);
  };
  const settings = merge(base, target.settings, undefined) as TargetConfig;
  if (base.build && target.settings.build) {
    const [inherited, own] = [longForm(base.build), longForm(target.settings.build)];
    settings.build = { ...inherited, ...own, env: { ...inherited.env, ...own.env } };
  }
  return { settings, place: new Place((path) => origin(path).describe()) };
}

export function longForm(build: Exclude<BuildConfig, false>): Extract<BuildConfig, object> {
  return typeof build === "string" ? { run: build } : build;
}

function merge(base: object, own: object, section: string | undefined): object {
  const merged: Record<string, unknown> = { ...base };
  for (const [key, value] of Object.entries(own)) {
    const inherited = merged[key];
    if (Array.isArray(inherited) && Array.isArray(value) && ADDED.has(section ?? key)) {
      merged[key] = [...inherited, ...value];
    } else if (MERGED.has(key) && inherited && value) {
      merged[key] = merge(inherited, value, key);
    } else if (value !== undefined) {
      merged[key] = value;
    }
  }
  return merged;
}

function valueAt(value: unknown, path: KeyPath): unknown {
  return path.reduce((inner, key) => (inner as Record<string | number, unknown> | undefined)?.[key], value);
}
