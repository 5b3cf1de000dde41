import { join } from "node:path";
import { expect, test } from "vitest";
import { project, useServer } from "../support/cli.js";

const servers = { local: useServer("local"), openssh: useServer("openssh") };

test.each(Object.keys(servers))("on %s, a path 300 folders deep is verified, backed up and restored", async (name) => {
  const p = project(servers[name].newSite(), { kind: "git" });
  const files = { [`${"d/".repeat(300)}page.html`]: "deep" };
  await p.ok(p.repo.commit(files));
  expect((await p.ok("verify", "--json")).json[0]).toMatchObject({ files: 1, unmanaged: [] });
  const file = join(p.folder, "site.tar.gz");
  await p.ok("backup", file);
  p.edit({ d: null });
  await p.ok("restore", file, "--force");
  expect(p.live()).toEqual(files);
});
