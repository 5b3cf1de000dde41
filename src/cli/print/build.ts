import type { BuildResult } from "../../operations/build/build.ts";
import { byteSize, count, shortId } from "../../wording.ts";

export function buildSummary({ to, files, bytes, file }: BuildResult): string {
  return `built ${shortId(to)}: ${count(files, "file")}${bytes === null ? "" : `, ${byteSize(bytes)} packed`}${file === null ? "" : ` in ${file}`}`;
}
