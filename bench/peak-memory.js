// Loaded into hgdeploy to record its peak resident memory in bytes, without that of the programs that it starts.
import { readFileSync, writeFileSync } from "node:fs";

process.on("exit", () => {
  const [, kilobytes] = /^VmHWM:\s*(\d+)/m.exec(readFileSync("/proc/self/status", "utf8"));
  writeFileSync(process.env.PEAK_FILE, `${kilobytes * 1024}`);
});
