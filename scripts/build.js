// Builds the library (dist/lib, with types), the CLI and the GitHub Action (dist/bin), and the CLI as one file
// (dist/hgdeploy.mjs). The CLI is bundled, split and compiled ahead, because loading its dependencies file by file takes
// longer than a deploy with nothing to do.
import { execFileSync } from "node:child_process";
import {
  appendFileSync,
  chmodSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, transform } from "esbuild";
import { embed } from "./embed.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
const { version } = JSON.parse(readFileSync("package.json", "utf8"));

const cli = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20.19",
  // The "main" of jsonc-parser loads its parts in a way that no bundler can follow.
  mainFields: ["module", "main"],
  minifySyntax: true,
  minifyWhitespace: true,
  // ssh2 works without its native parts.
  external: ["cpu-features", "*.node"],
  define: { HGDEPLOY_VERSION: JSON.stringify(version) },
  plugins: [embed, lazyStringWidth()],
  logLevel: "warning",
};
const [{ metafile, outputFiles }] = await Promise.all([
  build({
    ...cli,
    entryPoints: { cli: "src/cli/main.ts", action: "src/cli/action/main.ts" },
    outdir: "dist/bin/parts",
    splitting: true,
    metafile: true,
    write: false,
  }),
  build({
    ...cli,
    entryPoints: ["src/cli/main.ts"],
    outfile: "dist/hgdeploy.mjs",
    define: { ...cli.define, __dirname: "import.meta.dirname" },
    banner: { js: 'import{createRequire as __require_}from"node:module";const require=__require_(import.meta.url);' },
  }),
  build({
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
for (const program of ["dist/bin/hgdeploy.js", "dist/hgdeploy.mjs"]) chmodSync(program, 0o755);
const notices = licences(Object.keys(metafile.inputs));
writeFileSync("dist/bin/LICENSES.txt", notices);
// The one file travels alone.
const allNotices = `hgdeploy ${version}\n\n${readFileSync("LICENSE", "utf8")}\n${notices}`;
appendFileSync("dist/hgdeploy.mjs", `${allNotices.replace(/^/gm, "// ")}\n`);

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
  writeFileSync("dist/bin/action.js", 'require("./parts.js").load("./action.js");\n');
  execFileSync(process.execPath, ["-e", 'require("./dist/bin/parts.js").compileAhead()'], { stdio: "inherit" });
}

/** yargs needs string-width only to lay out help, and it takes some 40 ms to set up. */
function lazyStringWidth() {
  const setup = (bundler) => {
    bundler.onResolve({ filter: /^string-width$/ }, ({ namespace, resolveDir }) =>
      namespace === "lazy" ? undefined : { path: resolveDir, namespace: "lazy" },
    );
    bundler.onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: 'export default (...args) => require("string-width").default(...args);',
      resolveDir: path,
    }));
  };
  return { name: "lazy-string-width", setup };
}

/** The bundle holds other people's code, so it carries their licences. */
function licences(inputs) {
  const packages = new Set(
    inputs
      .filter((input) => !input.startsWith("lazy:"))
      .flatMap((input) => input.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []),
  );
  return [...packages]
    .map((folder) => {
      const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
      const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
      return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), "utf8") : license}\n`;
    })
    .join(`\n${"-".repeat(80)}\n\n`);
}
