import { type ChildProcess, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { findProgram } from "./programs.ts";

const GRACE_MS = 2000;
const POLL_MS = 50;

interface ProcessEntry {
  pid: number;
  parent: number;
  group: number;
}

/** Asks a group's leader and all that it started to end, and kills what is left after a short while. */
export async function endProcessTree(child: ChildProcess): Promise<void> {
  if (child.pid === undefined || process.platform === "win32") return killProcessTree(child);
  const groups = groupsBelow(child.pid);
  signalGroups(groups, "SIGTERM");
  for (let waited = 0; waited < GRACE_MS; waited += POLL_MS) {
    await sleep(POLL_MS);
    if (!listProcesses().some(({ group }) => groups.has(group))) break;
  }
  signalGroups(groups, "SIGKILL");
}

export function killProcessTree(child: ChildProcess): void {
  const { pid } = child;
  if (pid === undefined) return;
  if (process.platform === "win32") outputOf("taskkill", ["/pid", String(pid), "/T", "/F"]);
  else signalGroups(groupsBelow(pid), "SIGKILL");
  // The shell must end even where taskkill is missing or fails.
  child.kill("SIGKILL");
}

function outputOf(program: string, args: readonly string[]): string {
  const launch = findProgram(program, args, process.env);
  return (launch && spawnSync(launch.file, launch.args, { ...launch.options, encoding: "utf8" }).stdout) ?? "";
}

/** The leader's process group, and those that its descendants have founded. */
function groupsBelow(leader: number): Set<number> {
  const processes = listProcesses();
  const family = new Set([leader]);
  for (const member of family) {
    for (const { pid, parent, group } of processes) if (parent === member || group === member) family.add(pid);
  }
  return new Set([leader, ...processes.filter(({ pid }) => family.has(pid)).map(({ group }) => group)]);
}

function signalGroups(groups: Set<number>, signal: NodeJS.Signals): void {
  for (const group of groups) {
    try {
      process.kill(-group, signal);
    } catch {
      // It has ended already.
    }
  }
}

/** Without zombies, which a container with no init never reaps. */
function listProcesses(): ProcessEntry[] {
  return processLines().flatMap((line) => {
    const [pid, state = "Z", parent, group] = line.trim().split(/\s+/);
    return state.startsWith("Z") ? [] : { pid: Number(pid), parent: Number(parent), group: Number(group) };
  });
}

/** Each starts "pid state parent group". Small Linux images have no ps. */
function processLines(): string[] {
  if (process.platform !== "linux") {
    const columns = ["pid=", "state=", "ppid=", "pgid="].flatMap((column) => ["-o", column]);
    return outputOf("ps", ["-A", ...columns]).split("\n");
  }
  const orNothing = (read: () => string[]) => {
    try {
      return read();
    } catch {
      return [];
    }
  };
  return orNothing(() => readdirSync("/proc"))
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => orNothing(() => [readFileSync(`/proc/${pid}/stat`, "latin1").replace(/\(.*\)/s, "")]));
}
