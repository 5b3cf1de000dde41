// Writes deploy.config.schema.json from the validator.
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { embed } from "./embed.js";

// Node 20 can't import TypeScript.
const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL("../src/config/file/json-schema.ts", import.meta.url))],
  bundle: true,
  format: "esm",
  platform: "node",
  plugins: [embed],
  write: false,
});
const { configJsonSchema } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
const text = `${JSON.stringify(configJsonSchema(), null, 2)}\n`;
writeFileSync(new URL("../deploy.config.schema.json", import.meta.url), text);
