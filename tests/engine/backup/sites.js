// Sites with files that are large enough for a backup to keep them on the host.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { sha256 } from "../../../src/content/spool.ts";
import { hgdeploy, project } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";

export const large = (bytes = 150_000) => randomBytes(bytes / 2).toString("hex");

const hashes = (files) => Object.fromEntries(Object.entries(files).map(([path, content]) => [path, sha256(content)]));

/** By hashes, which a failure can print. */
export function expectFiles(actual, expected) {
  expect(hashes(actual)).toEqual(hashes(expected));
}

/** The paths on the disk of all kept files, or of those with this content. */
export function keptFiles(p, content) {
  return p.state("kept").flatMap((name) => {
    const folder = join(p.site.dir, ".hgdeploy", name);
    const files = Object.entries(snapshot(folder)).filter(([, held]) => content === undefined || held === content);
    return files.map(([file]) => join(folder, file));
  });
}

export const inodeOf = (p, path) => fs.statSync(join(p.site.dir, path)).ino;

/** Runs it where there is no repository to fall back on. */
export async function withoutHistory(p, code, ...args) {
  const result = await hgdeploy([...args, "-c", p.configFile]);
  expect(result.code, result.output).toBe(code);
  expect(result.stderr).not.toContain("not foreseen");
  return result;
}

/** A project whose site lies on a disk of its own, with a limit such as "size=5m". */
export function siteWithin(server, limit, settings) {
  const site = server.newSite();
  server.asRoot(site.dir, `mount -t tmpfs -o ${limit},mode=777 tmpfs "$PWD"`);
  const own = () => server.asRoot(site.dir, "chmod -R a+rwX .");
  return project({ ...site, dir: server.inside(site.dir), own }, { kind: "git", ...settings });
}
