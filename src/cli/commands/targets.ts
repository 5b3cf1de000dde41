import { siteNames } from "../../config/previews.ts";
import { describeTarget } from "../../config/resolve.ts";
import { defineCommand } from "../command.ts";
import { PROJECT_OPTIONS } from "../options.ts";
import { requireConfig } from "../project.ts";

export const targetsCommand = defineCommand({
  name: "targets",
  operands: "",
  summary: "List the targets of the configuration; needs no host and no secret",
  options: PROJECT_OPTIONS,
  examples: [["targets --json", "One line for each, to feed a CI matrix"]],
  async run({ flags, terminal }) {
    const config = await requireConfig(flags);
    const names = siteNames(config);
    const width = Math.max(...names.map((name) => name.length));
    for (const name of names) {
      const { url, rev = null } = describeTarget(config, name);
      const isDefault = name === config.defaultTarget || names.length === 1;
      if (terminal.mode.json) terminal.json({ target: name, url, rev, default: isDefault });
      else
        terminal.out(
          ["bold", name.padEnd(width)],
          `  ${url}`,
          rev === null ? "" : `  rev ${rev}`,
          isDefault ? "  (default)" : "",
        );
    }
    return 0;
  },
});
