import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "./apt.js";
import { RECIPE_PACKAGES, RECIPES } from "./locations.js";

/** Fills an npm cache with what the recipes' lock files name, so that their tests run `npm ci` without a network. */
export function cacheRecipePackages() {
  for (const name of readdirSync(RECIPES)) {
    const lock = join(RECIPES, name, "package-lock.json");
    if (!existsSync(lock)) continue;
    const done = join(RECIPE_PACKAGES, createHash("sha256").update(readFileSync(lock)).digest("hex"));
    if (existsSync(done)) continue;
    const work = mkdtempSync(join(tmpdir(), "hgdeploy-recipe-"));
    try {
      cpSync(join(RECIPES, name), work, { recursive: true });
      const flags = ["--ignore-scripts", "--include=dev", "--no-audit", "--no-fund", `--cache=${RECIPE_PACKAGES}`];
      run("npm", ["ci", `--prefix=${work}`, ...flags], { cwd: work });
      writeFileSync(done, "");
    } finally {
      rmSync(work, { recursive: true, force: true });
    }
  }
}
