import { HostError, isFault } from "../host-error.ts";
import type { Outcome } from "../transport.ts";

/** A failure of one item is its outcome. One that keeps us from the host altogether is the whole batch's. */
export function outcomeOf<T>(work: Promise<T>): Promise<Outcome<T>> {
  return work.then(
    (value) => ({ ok: true, value }),
    (error: unknown) => {
      if (!(error instanceof HostError) || isFault(error, "login", "untrusted")) throw error;
      return { ok: false, error };
    },
  );
}

export function outcomesOf<T>(works: Promise<T>[]): Promise<Outcome<T>[]> {
  return Promise.all(works.map(outcomeOf));
}
