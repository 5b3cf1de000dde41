import { describe } from "vitest";
import { sweepScriptedServer } from "./sweep.js";

describe.each([
  ["an ordinary host", {}],
  [
    "a host that ignores case and won't rename onto a file",
    { caseInsensitive: true, noOverwrite: true, recursiveRmd: true },
  ],
  ["a host that can't rename", { noRename: true }],
])("on %s", (_, quirks) => sweepScriptedServer(quirks));
