import { NOTIFY_EVENTS, type TargetConfig } from "./file/schema.ts";
import type { Scope } from "./scope.ts";
import { fill } from "./variables.ts";

export type NotifyEvent = (typeof NOTIFY_EVENTS)[number];

/** A chat's webhook. */
export interface Webhook {
  on: readonly NotifyEvent[];
  /** Its place in the configuration, by which messages name it. */
  label: string;
  /** Tells it from the others across runs and machines, and holds no secret. */
  key: string;
  /** Throws if its variable is unset or wrong, which must stop no deploy. */
  url(): URL;
}

export function resolveNotify(written: TargetConfig["notify"] = [], { env, secrets, ...scope }: Scope): Webhook[] {
  return written.map(({ url: text, on = NOTIFY_EVENTS }, index) => {
    const place = scope.place.at("notify", index, "url");
    const url = (): URL => {
      const address = fill(text, env, place, secrets.hide).trim();
      secrets.hide(address);
      if (URL.canParse(address) && /^https?:/i.test(address)) return new URL(address);
      throw place.error("is not an http:// or https:// URL", 'Give the webhook\'s address, best as "${NAME}".');
    };
    try {
      url();
    } catch (error) {
      if (!text.includes("${")) throw error;
    }
    return { on, label: place.describe(), key: `${index} ${on.join()}`, url };
  });
}
