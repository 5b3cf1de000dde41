import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { unpacked } from "./locations.js";

export class SetupError extends Error {}

export function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { stdio: ["inherit", 2, 2], ...options });
  if (status !== 0)
    throw new SetupError(`${[command, ...args].join(" ")} failed: ${error?.message ?? `exit ${status}`}`);
}

function aptAsRoot(...args) {
  const command = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300", ...args];
  if (process.getuid() !== 0) command.unshift("sudo");
  run(command[0], command.slice(1));
}

export const hasApt = () => existsSync("/usr/bin/apt-get");

export function notInstalled(names) {
  const { stdout } = spawnSync("dpkg-query", ["-W", "-f=${db:Status-Status} ${Package}\n", ...names], {
    encoding: "utf8",
  });
  const lines = new Set(stdout?.split("\n"));
  return names.filter((name) => !lines.has(`installed ${name}`));
}

export const update = () => aptAsRoot("update");

export function install(names) {
  if (names.length > 0) aptAsRoot("install", "-y", "--no-install-recommends", ...names);
}

function dependenciesOf(names) {
  const text = execFileSync("apt-cache", ["depends", "--important", ...names], {
    encoding: "utf8",
    env: { ...process.env, LC_ALL: "C" },
  });
  return [...new Set(Array.from(text.matchAll(/^ {2}Depends: (\S+)$/gm), (match) => match[1]))];
}

/** PHP's own packages hold nothing, and only depend on the one that is named for the release's version. */
const withFiles = (name) => (/php(?:-fpm|-cgi)?$/.test(name) ? dependenciesOf([name])[0] : name);

/** The libraries that packages need. Their names differ from one Debian release to the next. */
export function librariesOf(names) {
  return names.length === 0 ? [] : dependenciesOf(names.map(withFiles)).filter((name) => name.startsWith("lib"));
}

/** Unpacks a package without running its scripts. Its folder appears only when it is whole. */
export function unpack(name) {
  mkdirSync(dirname(unpacked(name)), { recursive: true });
  const work = mkdtempSync(`${unpacked(name)}.partial-`);
  try {
    const sandbox = process.getuid() === 0 ? ["-o", "APT::Sandbox::User=root"] : [];
    run("apt-get", ["-qq", ...sandbox, "download", withFiles(name)], { cwd: work });
    run("dpkg", ["-x", readdirSync(work)[0], "files"], { cwd: work });
    if (!existsSync(unpacked(name))) renameSync(join(work, "files"), unpacked(name));
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}
