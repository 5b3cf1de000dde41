// Lints the code that runs on hosts, each file with the tools of its language.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { PROJECT } from "./setup/locations.js";

const files = readdirSync(join(PROJECT, "src"), { recursive: true, encoding: "utf8" }).map((path) => join("src", path));
const [php, shell] = [".php", ".sh"].map((ending) => files.filter((path) => path.endsWith(ending)));

for (const [program, ...args] of [
  ...php.map((path) => ["php", "-l", path]),
  ["phpmd", php.join(), "text", "scripts/phpmd.xml"],
  ["shellcheck", ...shell],
]) {
  const { status, error, stdout, stderr } = spawnSync(program, args, { cwd: PROJECT, encoding: "utf8" });
  if (status === 0) continue;
  console.error(`${program}: ${error?.message ?? stdout + stderr}`);
  process.exitCode = 1;
}
