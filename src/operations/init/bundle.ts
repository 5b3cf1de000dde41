import type { TargetConfig } from "../../config/file/schema.ts";
import { NAME } from "../../config/previews.ts";
import { confirm } from "./dialogue.ts";
import { type LoginOptions, trialTarget } from "./login.ts";

/** Whether to turn bundle mode on. Trying it runs code on the host, which takes a yes or --bundle. */
export async function chooseBundle(
  settings: TargetConfig,
  password: string | undefined,
  options: LoginOptions & { bundle?: boolean; repository?: string; dryRun?: boolean },
): Promise<boolean> {
  const { dialogue, bundle, repository, defaults } = options;
  const { url = "", siteUrl = defaults?.siteUrl } = settings;
  // The folder of a preview is not there yet to try it in.
  if (bundle === false || url.match(NAME) || options.dryRun || defaults?.bundle !== undefined) return bundle === true;
  if (bundle === undefined) {
    if (url.startsWith("file:") || !(url.startsWith("sftp:") || siteUrl)) return false;
    dialogue.say("Bundle mode makes deploys faster: the host unpacks one archive, with its shell or with PHP.");
    if (!dialogue.ask) dialogue.say('To see whether this host can do that, run "hgdeploy doctor --bundle".');
    if (!dialogue.ask || !(await confirm(dialogue, "Try it with a test file, and use it if it works?", true)))
      return false;
  }
  const { doctor } = await import("../doctor/doctor.ts");
  const target = await trialTarget({ ...settings, siteUrl }, password, options);
  const { findings } = await doctor({ target, repository, bundle: true });
  const { status, message } =
    findings.find(({ check }) => check === "bundle") ?? findings.find(({ status }) => status === "failure") ?? {};
  dialogue.say(status === "ok" ? "The host can do it, so bundle mode is on." : `Bundle mode stays off: ${message}.`);
  return status === "ok";
}
