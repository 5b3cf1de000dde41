// Which changes may outdate what PHP has compiled. It runs files of any name, and compiles templates and settings.
import type { Hook } from "../../config/hook.ts";
import type { Target } from "../../config/target.ts";
import { isPhp, isStatic, isTemplate } from "../../plan/file-kinds.ts";
import { type CheckedPlan, outgoing, touchesFiles } from "../check/checked-plan.ts";

/** What a run means to PHP. */
export interface CodeChange {
  /** False for a site whose files are known, and hold no PHP. */
  mayRunPhp: boolean;
  changesCode?: boolean;
  /** By its files, or by the hooks that run before them. */
  outdatesCache?: boolean;
  replacesFiles?: boolean;
  /** In bundle mode PHP is to switch and reset, whatever the files are. */
  needsScript?: boolean;
}

export function codeChangeOf(plan: CheckedPlan, { before, beforeSwitch }: Target["hooks"]): CodeChange {
  const [isDeploy, isPhpSite, isCode] = [plan.tree.operation === "deploy", mayRunPhp(plan), changesCode(plan)];
  const followsHook = isDeploy && touchesFiles(plan) && [...before, ...beforeSwitch].some(mayChangeCode);
  return {
    mayRunPhp: isPhpSite,
    changesCode: isCode,
    outdatesCache: isCode || (followsHook && isPhpSite),
    replacesFiles: outgoing(plan).length > 0,
    needsScript: !isDeploy && touchesFiles(plan),
  };
}

function mayRunPhp({ before, files }: CheckedPlan): boolean {
  const paths = [...before.files.keys(), ...files.map(({ path }) => path)];
  return paths.length === 0 || paths.some(isPhp);
}

/** A file that is listed but not written was changed on the host, which PHP may not have noticed either. */
function changesCode(plan: CheckedPlan): boolean {
  const { files, writes, removals } = plan;
  const paths = [...files, ...writes, ...removals].map(({ path }) => path);
  if (paths.some((path) => isPhp(path) || isTemplate(path))) return true;
  const changesLink =
    writes.some(({ file }) => file.kind === "link") || [...writes, ...removals].some(({ old }) => old?.type === "link");
  return (changesLink || !paths.every(isStatic)) && mayRunPhp(plan);
}

export function mayChangeCode({ action, healthCheck }: Hook): boolean {
  if (action.type === "upload") return !isStatic(action.path);
  return !healthCheck && ["remote", "php", "site", "purge"].includes(action.type);
}
