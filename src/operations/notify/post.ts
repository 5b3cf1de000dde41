import type { NotifyEvent, Webhook } from "../../config/notify.ts";
import type { Target } from "../../config/target.ts";
import { siteAddress } from "../../config/web.ts";
import { printable } from "../../content/names.ts";
import { HgdeployError, systemCode } from "../../errors.ts";
import { maskFor, type OfflineSession } from "../../session/session.ts";
import { whoAmI } from "../../state/ticket.ts";
import { WebClient } from "../../transport/net/web-client.ts";

const PATIENCE_MS = 10_000;
const LONGEST_LINE = 400;

export function webhooksFor({ notify = [] }: Target, events: readonly NotifyEvent[]): Webhook[] {
  return notify.filter(({ on }) => on.some((event) => events.includes(event)));
}

/** Slack reads mentions and links between angle brackets, and its kin take "@name" for one. */
function inert(text: string): string {
  const escaped = printable(text).slice(0, LONGEST_LINE).replaceAll("&", "&amp;");
  return escaped.replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("@", "@\u200b");
}

/** False, with a warning, if it did not arrive. The body has no key but "text", as Google Chat refuses any other. */
export async function post({ target, warn }: OfflineSession, webhook: Webhook, lines: string[]): Promise<boolean> {
  const said = lines.filter(Boolean).map((line) => inert(maskFor(target, line)));
  const signature = [`by ${whoAmI()}`, siteAddress(target) ?? []].flat().join(", ");
  const body = JSON.stringify({ text: `${inert(target.name)}: ${said.join("\n")}\n${signature}` });
  const signal = AbortSignal.timeout(PATIENCE_MS);
  try {
    const request = { method: "POST", headers: { "content-type": "application/json" }, body, signal };
    const response = await new WebClient(undefined).send(webhook.url(), request);
    response.destroy();
    const { statusCode = 0 } = response;
    if (statusCode >= 200 && statusCode < 300) return true;
    warn(`no notification was sent: ${webhook.label}: the answer was ${statusCode}`);
  } catch (error) {
    // The system's own words would name the host.
    const reason = signal.aborted ? "it did not answer" : `it can't be reached (${systemCode(error) ?? "no reason"})`;
    const isOfSetting = error instanceof HgdeployError && error.kind === "usage";
    warn(`no notification was sent: ${isOfSetting ? error.message : `${webhook.label}: ${reason}`}`);
  }
  return false;
}
