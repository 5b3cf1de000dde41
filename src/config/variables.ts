import type { KeyPath, Place } from "./file/place.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** ${NAME}, ${NAME:-fallback}, or either behind a second "$", which escapes it. */
export const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/** One pass, so that a value is never searched for variables itself. */
export function substitute(text: string, valueOf: (name: string, fallback: string | undefined) => string): string {
  return text.replace(VARIABLE, (written, escape: string, name: string, fallback: string | undefined) =>
    escape ? written.slice(1) : valueOf(name, fallback),
  );
}

export function lookUp(env: Environment, name: string): string | undefined {
  const value = env[name];
  return typeof value === "string" ? value : undefined;
}

/** An empty variable is refused too: CI systems pass a missing secret that way, and "/www/${SITE}" would be "/www/". */
export function fill(text: string, env: Environment, place: Place, onValue?: (value: string) => void): string {
  return substitute(text, (name, fallback) => {
    const value = lookUp(env, name);
    if (value) onValue?.(value);
    const filled = value || fallback;
    if (filled !== undefined) return filled;
    throw place.error(
      `the environment variable ${name} is ${value === undefined ? "not set" : "empty"}`,
      `Set ${name}. If the text itself is meant, write $\${${name}}.`,
    );
  });
}

/** Leaves a variable that is unset as it is written. */
export function fillKnown(text: string, env: Environment): string {
  return substitute(text, (name, fallback) => lookUp(env, name) || (fallback ?? `\${${name}}`));
}

/** A copy of a JSON value with each string in it replaced. */
export function mapStrings<T>(value: T, replace: (text: string, path: KeyPath) => unknown, path: KeyPath = []): T {
  if (typeof value === "string") return replace(value, path) as T;
  if (Array.isArray(value)) return value.map((item, index) => mapStrings(item, replace, [...path, index])) as T;
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, mapStrings(item, replace, [...path, key])]);
  return Object.fromEntries(entries) as T;
}
