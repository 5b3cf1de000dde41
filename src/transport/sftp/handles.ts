import type { Answer } from "./requests.ts";
import type { Session } from "./session.ts";
import { isVague } from "./status.ts";

const PATIENCE_MS = 3000;

/** Opens and closes files within a limit that the server may not have told. */
export class Handles {
  readonly #waitingForHandle = new Set<(freed: boolean) => void>();
  #closes = 0;
  #held = 0;

  /** A server that is out of handles rarely says so. An open that fails beside others is repeated as they close. */
  async open(request: () => Promise<Answer>): Promise<Answer> {
    for (;;) {
      const closes = this.#closes;
      const answer = await request();
      if (answer.kind === "handle") this.#held++;
      const mayBeCrowded = isVague(answer) || (answer.kind === "status" && /too many|handle/i.test(answer.text));
      if (!mayBeCrowded || (this.#held === 0 && closes === this.#closes)) {
        if (answer.kind !== "handle") this.#wakeOne();
        return answer;
      }
      if (this.#held > 0 && !(await this.#handleFreed())) return answer;
    }
  }

  /** False when none was closed for a while: the caller itself may be what keeps the others open. */
  #handleFreed(): Promise<boolean> {
    return new Promise((resolve) => {
      let closes = this.#closes;
      const wake = (freed: boolean) => {
        clearInterval(timer);
        this.#waitingForHandle.delete(wake);
        resolve(freed);
      };
      const timer = setInterval(() => (closes === this.#closes ? wake(false) : (closes = this.#closes)), PATIENCE_MS);
      this.#waitingForHandle.add(wake);
    });
  }

  #wakeOne(): void {
    const [first] = this.#waitingForHandle;
    first?.(true);
  }

  close(session: Session, handle: Buffer): Promise<Answer> {
    const closed = session.send("CLOSE", handle);
    this.#held--;
    this.#closes++;
    this.#wakeOne();
    return closed;
  }
}
