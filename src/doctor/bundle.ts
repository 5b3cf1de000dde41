import type { Site } from "../deploy/site.ts";
import { type Finding, skipped } from "./finding.ts";

export async function checkBundle(_site: Site, _isAsked: boolean, _isReady: boolean): Promise<Finding> {
  return skipped(
    "bundle",
    "it is off, so no code was run on the host",
    "--bundle tries whether the host could unpack one.",
  );
}
