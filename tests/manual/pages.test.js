import fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT } from "../../scripts/setup/locations.js";
import { useServer } from "../support/cli.js";
import { newReader, readPage } from "./reader.js";

const server = useServer("openssh");
const PAGES = [
  "README.md",
  ...fs.readdirSync(join(PROJECT, "docs"), { recursive: true, encoding: "utf8" }).map((name) => `docs/${name}`),
].filter((page) => page.endsWith(".md"));

async function adopted(keys) {
  const reader = newReader(server);
  reader.configure(keys);
  await reader.ok("hgdeploy adopt");
  return reader;
}

test("each command prints what its section shows", async () => {
  const reader = await adopted();
  const follow = (index, code) => reader.follow("docs/commands.md", index, code);
  for (const index of [0, 1, 2, 3, 4]) await follow(index);
  reader.edit({ "hours.html": "Closed on Monday.\n", "phpinfo.php": "<?php phpinfo();\n" });
  await follow(5, 1);
  for (const index of [6, 7, 8]) await follow(index);
  reader.edit({ uploads: null });
  await follow(9);
  await reader.follow("docs/revisions.md", 0);
});

test("so do the first examples of the other pages", async () => {
  const reader = await adopted({ hooks: { after: [{ purge: "cache/" }] } });
  await reader.follow("docs/configuration.md", 0);
  await reader.follow("docs/troubleshooting.md", 0);
  const home = reader.live()["index.html"];
  reader.edit({ "index.html": "A quick fix\n" });
  await reader.follow("docs/safety.md", 0, 3);
  reader.edit({ "index.html": home });
  await reader.follow("docs/hooks.md", 0);
  // With --no-login, no host is contacted.
  reader.repo.run("config", "git-ftp.url", `ftpes://127.0.0.1:${server.port}/public_html`);
  reader.repo.run("config", "git-ftp.user", "web");
  await reader.follow("docs/migrating.md", 0);
});

test.each(PAGES)("every link of %s leads somewhere", (page) => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [...readPage(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, file, anchor]) => {
    const path = file === "" ? page : join(dirname(page), file);
    return !fs.existsSync(join(PROJECT, path)) || (anchor && !anchorsOf(readPage(path)).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
