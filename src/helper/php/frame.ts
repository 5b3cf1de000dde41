// Puts a script together from the PHP files beside this one.
import { escaped } from "../host-bytes.ts";
import frame from "./frame.php?raw";

export const LIFETIME_SECONDS = 300;

export interface JobCode {
  /** PHP files. One defines `work($call)`, which runs once a call is admitted. */
  files: readonly string[];
  /** Expressions, by name. None is secret, as a host may serve the script as text. */
  constants: Record<string, string | number>;
}

export function literal(text: Buffer | string): string {
  return `"${escaped(Buffer.from(text))}"`;
}

export function arrayOf(items: readonly (string | number)[]): string {
  return `array(${items.join(", ")})`;
}

export function scriptOf({ files, constants }: JobCode): string {
  return [
    "<?php",
    `// hgdeploy-unpacker 2. Made for one run of hgdeploy, and void ${LIFETIME_SECONDS} seconds after its upload. Safe to delete.`,
    "namespace hgdeploy;",
    ...Object.entries({ LIFETIME: LIFETIME_SECONDS, ...constants }).map(([name, value]) => `const ${name} = ${value};`),
    ...[frame, ...files].map((file) => file.replace(/^(?:<\?php|namespace .*| *\/\/.*|)\r?\n/gm, "")),
  ].join("\n");
}
