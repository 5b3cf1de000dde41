import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { advised, project, useServer } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";

const server = useServer("vsftpd");

test("it says what would go, and its hint leaves the site and nothing else", async () => {
  const p = project(server.newSite(), { kind: "git" });
  await p.release({ "index.php": "1", "gone.php": "1" });
  await p.release({ "index.php": "2", "gone.php": null });
  p.edit({ "uploads/cake.jpg": "cake" });
  const state = p.state("");
  const { stdout } = await p.ok("forget");
  expect([stdout, p.state("")]).toEqual([expect.stringContaining("2 deploys and 2 backups"), state]);

  await p.ok(...advised(stdout));
  expect(fs.readdirSync(p.site.dir).sort()).toEqual(["index.php", "uploads"]);
  expect(p.live()).toEqual({ "index.php": "2", "uploads/cake.jpg": "cake" });
  expect((await p.json("forget", "--force")).folder).toBeNull();
  await p.ok("adopt");
});

test("a file of somebody else's in the state folder stays, and stays off the web", async () => {
  const p = project(folderSite(), { kind: "git" });
  await p.release({ "index.php": "1" });
  fs.writeFileSync(join(p.site.dir, ".hgdeploy/notes.txt"), "mine");
  expect((await p.ok("forget", "--force")).stderr).toContain("notes.txt");
  expect(p.state("").sort()).toEqual([".htaccess", "index.html", "notes.txt", "web.config"]);
});

test("the state of another site is not removed", async () => {
  const p = project(folderSite(), { kind: "git" });
  await p.release({ "index.php": "1" });
  const other = project(folderSite(), { kind: "git", stateDir: join(p.site.dir, ".hgdeploy") });
  await other.exits(2, "forget", "--force");
  await p.ok("verify");
});
