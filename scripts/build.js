// Builds the library (dist/lib, with types), the CLI (dist/bin), and the CLI as one file (dist/hgdeploy.mjs), which
// the GitHub Action runs. The CLI is bundled, split and compiled ahead, because loading its dependencies file by file
// takes longer than a deploy with nothing to do.
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build, transform } from "esbuild";
import { buildOneFile, cli } from "./bundle.js";
import { embed } from "./embed.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

const [{ outputFiles }, notices] = await Promise.all([
  build({ ...cli, outdir: "dist/bin/parts", splitting: true, write: false }),
  buildOneFile(),
  build({
    absWorkingDir: cli.absWorkingDir,
    bundle: true,
    packages: "external",
    splitting: true,
    format: "esm",
    platform: "node",
    target: cli.target,
    entryPoints: ["src/index.ts"],
    outdir: "dist/lib",
    chunkNames: "parts/[name]-[hash]",
    plugins: [embed],
    logLevel: cli.logLevel,
  }),
]);
await writeParts(outputFiles);
chmodSync("dist/bin/hgdeploy.js", 0o755);
writeFileSync("dist/bin/LICENSES.txt", notices);

execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--noCheck", "--emitDeclarationOnly"], {
  stdio: "inherit",
});

/** esbuild splits only ES modules, and Node keeps the bytecode only of scripts. */
async function writeParts(parts) {
  mkdirSync("dist/bin/parts", { recursive: true });
  for (const { path, text } of parts) {
    const { code } = await transform(text.replace(/^#!.*/, ""), {
      format: "cjs",
      target: cli.target,
      minifyWhitespace: true,
      supported: { "dynamic-import": false },
      define: { "import.meta.url": "__url" },
    });
    writeFileSync(path, code);
  }
  writeFileSync("dist/bin/package.json", '{ "type": "commonjs" }\n');
  copyFileSync("scripts/parts.cjs", "dist/bin/parts.js");
  writeFileSync("dist/bin/hgdeploy.js", '#!/usr/bin/env node\nrequire("./parts.js").load("./cli.js");\n');
  execFileSync(process.execPath, ["-e", 'require("./dist/bin/parts.js").compileAhead()'], { stdio: "inherit" });
}
