import { joinPath } from "../../content/paths.ts";
import type { Control } from "./control.ts";
import { type Host, runs } from "./host.ts";
import { Passive } from "./passive.ts";
import type { Reply } from "./reply.ts";
import type { Protection } from "./tls.ts";

/** One login. */
export class Connection {
  readonly host: Host;
  readonly control: Control;
  readonly protection: Protection | undefined;
  readonly passive: Passive;
  /** How long to wait for what should come within a round trip, where there is another way to try. */
  readonly patienceMs: number;
  #isAway = false;

  constructor(host: Host, control: Control, protection: Protection | undefined, patienceMs: number) {
    this.host = host;
    this.control = control;
    this.protection = protection;
    this.patienceMs = patienceMs;
    this.passive = new Passive(host, control, patienceMs);
  }

  get isUsable(): boolean {
    return !this.control.failure && !(this.host.tls12 === "in use" && this.protection?.version === "TLSv1.3");
  }

  enter(folder: string): Promise<Reply> {
    this.#isAway = true;
    return this.control.send(`CWD ${folder}`);
  }

  /** Asks whether a path is a folder that we may enter. Sent as `Control.maybe` sends. */
  maybeEnter(folder: string): () => Promise<Reply> {
    // Pure-FTPd sleeps longer after each CWD that fails, and in the end hangs up.
    if (runs(this.host, "pure-ftpd")) return this.control.maybe(`MLST ${joinPath(folder, ".")}`);
    this.#isAway = true;
    return this.control.maybe(`CWD ${folder}`);
  }

  /** Windows can't remove or rename a folder that a connection is in. */
  goHome(): void {
    if (this.#isAway) void this.control.send(`CWD ${this.host.profile?.home ?? "/"}`);
    this.#isAway = false;
  }
}
