import { createTarget } from "../../src/config/resolve.ts";
import { runHook } from "../../src/hooks/run-hook.ts";
import { openTransport } from "../../src/transport/open.ts";
import { tempDir } from "../support/disk.js";

export const FROM = "a".repeat(40);
export const TO = "b".repeat(40);

/**
 * Runs one hook as it is written in a configuration, and gives its output. `keys` are the target's, and `wrap` may
 * replace some of the transport's methods.
 */
export async function run(hook, { keys = { url: "file:site" }, cwd = tempDir(), env, wrap, ...context } = {}) {
  const config = { name: "live", ...keys, hooks: { after: [hook] } };
  const target = await createTarget(config, { env: { PATH: process.env.PATH, HOME: cwd, ...env }, cwd });
  const lines = [];
  let transport;
  const connect = async () => {
    transport = await openTransport(target.host);
    const replaced = wrap?.(transport) ?? {};
    const bound = (value) => (typeof value === "function" ? value.bind(transport) : value);
    return new Proxy(transport, { get: (_, name) => replaced[name] ?? bound(transport[name]) });
  };
  const plan = { added: ["new.php"], modified: ["a", "b"], removed: [] };
  const output = (line) => lines.push(line);
  const usual = { target, phase: "after", connect, from: FROM, to: TO, summary: "Fix", plan, output };
  try {
    await runHook(target.hooks.after[0], { ...usual, ...context });
    return lines;
  } finally {
    await transport?.close();
  }
}
