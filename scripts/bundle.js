// How the CLI is bundled. Paths are relative to the project, which must be the current folder.
import { appendFileSync, chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { embed } from "./embed.js";

const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));

export const cli = {
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryPoints: { cli: "src/cli/main.ts" },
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
  metafile: true,
  logLevel: "warning",
};

/** Writes the CLI as one file, and gives the licences of the packages in it. */
export async function buildOneFile() {
  const outfile = "dist/hgdeploy.mjs";
  const { metafile } = await build({
    ...cli,
    outfile,
    define: { ...cli.define, __dirname: "import.meta.dirname" },
    banner: { js: 'import{createRequire as __require_}from"node:module";const require=__require_(import.meta.url);' },
  });
  const notices = licences(Object.keys(metafile.inputs));
  // The file travels alone.
  const allNotices = `hgdeploy ${version}\n\n${readFileSync("LICENSE", "utf8")}\n${notices}`;
  appendFileSync(outfile, `${allNotices.replace(/^/gm, "// ")}\n`);
  chmodSync(outfile, 0o755);
  return notices;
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
