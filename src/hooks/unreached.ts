// Failures of a check that may say nothing of the site.
import { type ErrorDetails, HgdeployError } from "../errors.ts";
import { ProxyError } from "../transport/net/proxy-error.ts";

/** A request failed, and may never have got to the site. `status` is that of an answer which a proxy may have made. */
export class Unreached extends HgdeployError {
  readonly status: number | undefined;

  constructor(message: string, details: ErrorDetails, status?: number) {
    super("failed", message, details);
    this.status = status;
  }
}

/** Whether a proxy or a setting is at fault, or the site was unreached in the same way `before` the switch. */
export function isUnmade(failure: unknown, before?: HgdeployError): boolean {
  if (!(failure instanceof HgdeployError)) return false;
  if (failure instanceof Unreached) return before?.cause instanceof Unreached && before.cause.status === failure.status;
  return failure.kind === "usage" || failure instanceof ProxyError || isUnmade(failure.cause, before);
}
