import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";
import { sample } from "../../support/sample.js";
import { COMMON_SERVERS, WORDPRESS } from "../../support/servers.js";

const repo = createRepository("hg");
const archive = join(tempDir(), "expected");
const filesIn = (dir, format) =>
  execFileSync("find", [".", "-name", ".hg*", "-prune", "-o", "-type", "f", "-printf", `${format}\\n`], { cwd: dir })
    .toString()
    .trim()
    .split("\n")
    .sort();
let changed;

beforeAll(() => {
  execFileSync("cp", ["-r", `${WORDPRESS}/.`, repo.dir]);
  // They point into other packages.
  execFileSync("find", [repo.dir, "-type", "l", "-delete"]);
  repo.commit({});
  const paths = filesIn(repo.dir, "%P");
  const every = (n, offset) => paths.filter((_, i) => i % n === offset);
  const edits = every(12, 0).map((path) => [
    path,
    Buffer.concat([fs.readFileSync(join(repo.dir, path)), Buffer.from(`\n${path}`)]),
  ]);
  const additions = every(120, 1).map((path, i) => [`wp-content/new/${i}.php`, path]);
  repo.commit(Object.fromEntries([...edits, ...additions, ...every(120, 2).map((path) => [path, null])]));
  changed = [...edits, ...additions].map(([path]) => path).sort();
  repo.run("archive", "--config=ui.archivemeta=0", "--rev=1", archive);
});

describe.each(sample(/^vsftpd$/, COMMON_SERVERS))("on %s", (name) => {
  const server = useServer(name, { log: false });

  test("WordPress is deployed, then a release that moves only its own files", { timeout: 600_000 }, async () => {
    const p = project(server.newSite(), { repo });
    expect((await p.json("0")).added.length).toBeGreaterThan(2500);
    p.edit({ "wp-content/uploads/visitor.jpg": "jpg" });
    const inodes = new Set(filesIn(p.site.dir, "%i %P"));

    expect((await p.json("0:1")).uploaded.files).toBe(changed.length);
    const replaced = filesIn(p.site.dir, "%i %P").filter((line) => !inodes.has(line));
    expect(replaced.map((line) => line.replace(/^\d+ /, "")).sort()).toEqual(changed);
    expect(fs.readFileSync(join(p.site.dir, "wp-content/uploads/visitor.jpg"), "utf8")).toBe("jpg");
    execFileSync("diff", ["-r", "--exclude=.hgdeploy", "--exclude=uploads", archive, p.site.dir]);
  });
});
