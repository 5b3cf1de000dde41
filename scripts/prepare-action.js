// Makes dist/hgdeploy.mjs in a plain clone, for the GitHub Action. It installs only what goes into that file, and
// esbuild: the other tools, and asking the registry about each package, would take longer than most deploys.
import { execSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
if (!existsSync("node_modules/esbuild")) install();
const { buildOneFile } = await import("./bundle.js");
await buildOneFile();

function install() {
  const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
  const registry = execSync("npm config get registry", { encoding: "utf8" }).trim().replace(/\/$/, "");
  const top = { dependencies: { ...packages[""].dependencies, esbuild: packages[""].devDependencies.esbuild } };
  const needed = Object.entries(packages).flatMap(([path, { dev, ...entry }]) => {
    if (path === "" || (dev && !/^node_modules\/@?esbuild\b/.test(path))) return [];
    const name = entry.name ?? path.replace(/^.*node_modules\//, "");
    // With its address, a package is fetched at once. npm still holds it against the lock file's hash.
    return [[path, { ...entry, resolved: `${registry}/${name}/-/${name.replace(/^.*\//, "")}-${entry.version}.tgz` }]];
  });
  const folder = mkdtempSync(".install-");
  const lock = { lockfileVersion: 3, packages: { "": top, ...Object.fromEntries(needed) } };
  writeFileSync(join(folder, "package.json"), JSON.stringify(top));
  writeFileSync(join(folder, "package-lock.json"), JSON.stringify(lock));
  execSync("npm ci --ignore-scripts --include=optional --no-audit --no-fund --no-update-notifier", {
    cwd: folder,
    stdio: "inherit",
  });
  rmSync("node_modules", { recursive: true, force: true });
  renameSync(join(folder, "node_modules"), "node_modules");
  rmSync(folder, { recursive: true });
}
