import { randomBytes } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { once } from "../concurrency.ts";
import { sha256 } from "../content/spool.ts";
import { systemCode } from "../errors.ts";

/** A claim on the lock: a folder whose name says whose it is, so that it is made and named in one atomic step. */
export interface Ticket {
  name: string;
  who: string;
  pid: number;
  machine: string;
  leaseSeconds: number;
}

const own = new Set<string>();

function attempt(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

/** Equal where process ids mean the same. Containers may share a host name, and then differ in the namespace. */
const thisMachine = once(() => {
  const boot = attempt(() => readFileSync("/proc/sys/kernel/random/boot_id", "utf8"));
  return sha256([hostname(), boot, attempt(() => readlinkSync("/proc/self/ns/pid"))].join("\0")).slice(0, 16);
});

export function whoAmI(): string {
  return `${attempt(() => userInfo().username) || "unknown"}@${hostname()}`;
}

/** Names sort by age, which settles a tie. Nothing else depends on this clock. */
export function newTicketName(leaseSeconds: number): string {
  const token = Date.now().toString(36).padStart(9, "0") + randomBytes(8).toString("hex");
  const who = whoAmI()
    .replace("@", ".at.")
    .replace(/[^\w.-]/g, "_")
    .slice(0, 60)
    .replace(/\.$/, "_");
  const name = `lock-1-${token}-${Math.ceil(leaseSeconds)}-${process.pid}-${thisMachine()}-${who}`;
  own.add(name);
  return name;
}

export function forgetTicket(name: string): void {
  own.delete(name);
}

export function parseTicket(name: string): Ticket | undefined {
  if (!/^lock-\d+-/.test(name)) return undefined;
  const [, lease, pid, machine, who] = /^lock-1-[0-9a-z]+-(\d+)-([1-9]\d*)-([0-9a-f]+)-(.*)$/.exec(name) ?? [];
  if (machine === undefined || who === undefined) {
    return { name, who: "a newer hgdeploy", pid: 0, machine: "", leaseSeconds: Infinity };
  }
  return { name, who: who.replace(".at.", "@"), pid: Number(pid), machine, leaseSeconds: Number(lease) };
}

export function describeHolder(ticket: Ticket): string {
  return ticket.pid ? `${ticket.who} (process ${ticket.pid})` : ticket.who;
}

/** Whether its process still runs; undefined for one on another machine. */
export function isRunning({ name, machine, pid }: Ticket): boolean | undefined {
  if (machine !== thisMachine()) return undefined;
  if (pid === process.pid) return own.has(name);
  try {
    process.kill(pid, 0);
  } catch (error) {
    return systemCode(error) !== "ESRCH";
  }
  // A killed process that its parent has not yet collected still has its id.
  return !/\) [ZX] [^)]*$/.test(attempt(() => readFileSync(`/proc/${pid}/stat`, "utf8")));
}
