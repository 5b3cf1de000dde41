import { expect, test } from "vitest";
import { project } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";
import { createRepository } from "../support/repository.js";

test.each([
  ["a shallow clone of a later revision", (repo) => repo.clone("--depth=1")],
  [
    "a Mercurial repository with the same file",
    () => {
      const repo = createRepository("hg");
      repo.commit({ "a.php": "same", "b.php": "2" });
      return repo;
    },
  ],
])("a repair takes the right bytes from %s, and no others", async (_, elsewhere) => {
  const p = project(folderSite(), { kind: "git" });
  await p.release({ "a.php": "same", "b.php": "1" });
  p.repo.commit({ "b.php": "2" });
  p.edit({ "a.php": "broken into", "b.php": "broken into" });
  const other = project(p.site, { repo: elsewhere(p.repo) });
  expect((await other.exits(1, "verify", "--repair", "--json")).json[0].error.items).toEqual(["b.php"]);
  expect(p.live()).toEqual({ "a.php": "same", "b.php": "broken into" });
});
