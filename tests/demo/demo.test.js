import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { snapshot, tempDir } from "../support/disk.js";

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

test("the demo deploys the sample site and then its change", async () => {
  const temp = tempDir();
  const env = { ...process.env, TMPDIR: temp };
  const { stdout } = await promisify(execFile)(process.execPath, [inProject("demo/main.js"), "--keep"], { env });
  expect(stdout).toMatch(/\$ hgdeploy 0:1 --dry-run\n.*news\/spring\.html.*\$ hgdeploy 0:1\n/s);

  const { "offers/winter.html": _removed, ...kept } = snapshot(inProject("fixtures/demo-site/first"));
  const folder = readdirSync(temp).find((name) => name.startsWith("hgdeploy-demo-"));
  expect(snapshot(join(temp, folder, "host/www"))).toEqual({
    ...kept,
    ...snapshot(inProject("fixtures/demo-site/second")),
    "uploads/visitor.txt": "Sent in by a visitor.\n",
  });
});
