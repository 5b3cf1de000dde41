import type { TargetConfig } from "./file/schema.ts";
import { innerPath, type Scope } from "./scope.ts";
import type { Target } from "./target.ts";
import { takeLogin } from "./url.ts";
import { fill } from "./variables.ts";

const EXAMPLE = 'Write it like "https://example.com/" or "https://user:${SITE_PASSWORD}@example.com/".';

/** The settings about the web server that serves a target. */
export type Web = Pick<Target, "siteUrl" | "publicDir" | "bundle" | "resetOpcache">;

/** `siteUrl` still has its variables, so that one in the password needs no escaping. */
export function resolveWeb(siteUrl: string | undefined, settings: TargetConfig, scope: Scope): Web {
  return {
    siteUrl: siteUrl === undefined ? undefined : resolveSiteUrl(siteUrl, scope),
    publicDir: innerPath(settings.publicDir ?? "", scope.place.at("publicDir")),
    bundle: settings.bundle ?? false,
    resetOpcache: settings.resetOpcache ?? true,
  };
}

function resolveSiteUrl(written: string, { env, secrets, ...scope }: Scope): string {
  const place = scope.place.at("siteUrl");
  const { address, user = "", password = "" } = takeLogin(written, place, EXAMPLE, (text) => fill(text, env, place));
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || /[?#]/.test(url.href)) {
    throw place.error("is not the address of a site", EXAMPLE);
  }
  secrets.hide(password);
  [url.username, url.password] = [encodeURIComponent(user), encodeURIComponent(password)];
  return url.href.replace(/\/*$/, "/");
}

/** The site's address as it may be shown: without its login. */
export function siteAddress({ siteUrl }: Pick<Target, "siteUrl">): string | null {
  return siteUrl === undefined ? null : Object.assign(new URL(siteUrl), { username: "", password: "" }).href;
}
