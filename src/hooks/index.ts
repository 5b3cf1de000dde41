export { checkHooks } from "./check-hooks.ts";
export type { HookContext, HookPlan } from "./context.ts";
export { hooksFor, runHook } from "./run-hook.ts";
