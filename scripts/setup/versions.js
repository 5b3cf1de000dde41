// The oldest and newest programs that the docs claim, from conda-forge. `npm test` has Debian's.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run, SetupError } from "./apt.js";
import { CACHE } from "./locations.js";

export const VERSIONS = {
  oldest: { php: "7.4.27", openssh: "8.7p1", git: "2.18.0", mercurial: "6.6.1", nodejs: "20.19.3" },
  newest: { php: "8.5.9", openssh: "10.5p1", git: "2.56.0", mercurial: "7.1.2", nodejs: "26.10.0" },
};

/** A package brings its own python, openssl and more, which must not hide the system's. */
const PROGRAMS = { php: ["php"], openssh: ["ssh"], git: ["git"], mercurial: ["hg"], nodejs: ["node"] };

/** Each has a folder of its own, as old builds need old libraries. */
export const installed = (set, name, ...path) => join(CACHE, "versions", `${name}-${VERSIONS[set][name]}`, ...path);

/** The folder that goes first on the PATH. */
export const programsOf = (set) => join(CACHE, "versions", set);

export function installVersions() {
  for (const [set, packages] of Object.entries(VERSIONS)) {
    rmSync(programsOf(set), { recursive: true, force: true });
    mkdirSync(programsOf(set), { recursive: true });
    for (const [name, version] of Object.entries(packages)) {
      install(`${name}=${version}`, installed(set, name));
      for (const program of PROGRAMS[name])
        symlinkSync(installed(set, name, "bin", program), join(programsOf(set), program));
    }
  }
}

/** A package can't be moved once it is installed, so a mark tells that it is whole. */
function install(spec, folder) {
  if (existsSync(join(folder, "whole"))) return;
  if (spawnSync("micromamba", ["--version"]).status !== 0)
    throw new SetupError("other versions come from conda-forge. Put `micromamba` on the PATH, and run this again.");
  console.error(`Setting up ${spec}`);
  rmSync(folder, { recursive: true, force: true });
  run("micromamba", [
    "create",
    "--quiet",
    "--yes",
    "--prefix",
    folder,
    "--override-channels",
    "-c",
    "conda-forge",
    spec,
  ]);
  writeFileSync(join(folder, "whole"), "");
}
