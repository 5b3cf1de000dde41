import { readFile } from "node:fs/promises";

/** The esbuild plugin behind `import text from "./file?raw"`. A checkout on Windows may have CR LF, which breaks sh. */
export const embed = {
  name: "embed",
  setup(bundler) {
    bundler.onLoad({ filter: /\.(php|sh|css|js)$/ }, async ({ path, suffix }) =>
      suffix === "?raw"
        ? { contents: (await readFile(path, "utf8")).replaceAll("\r\n", "\n"), loader: "text" }
        : undefined,
    );
  },
};
