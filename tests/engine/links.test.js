// Links that someone made on the host, where the site has a folder or a file.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../support/cli.js";
import { snapshot, writeFiles } from "../support/disk.js";
import { sample } from "../support/sample.js";

const LIB = { "a.txt": "a", "b.txt": "b", "sub/c.txt": "c" };
const inLib = (files) => Object.fromEntries(Object.entries(files).map(([path, text]) => [`lib/${path}`, text]));

/** A deployed site whose folder "lib" was then moved out of it, with a link left in its place. */
async function withMovedLib(server, settings) {
  const [p, outside] = [project(server.newSite(), { kind: "git", ...settings }), server.newSite()];
  await p.ok(p.repo.commit({ "index.php": "1", ...inLib(LIB) }));
  const [moved, link] = [join(outside.dir, "lib"), `../${basename(outside.dir)}/lib`];
  fs.renameSync(join(p.site.dir, "lib"), moved);
  p.edit({ lib: { link } });
  return { p, moved, linked: { "index.php": "1", lib: `-> ${link}` }, behind: () => snapshot(moved), outside };
}

describe.each(sample(/^(mod_sftp|vsftpd)/, ["local", "mod_sftp", "vsftpd", "proftpd", "pure-ftpd"]))(
  'on %s, a link that "followLinks" names',
  (name) => {
    const server = useServer(name);

    test("is deployed through, verified, backed up and rolled back, and stays a link", async () => {
      const { p, linked, behind, moved, outside } = await withMovedLib(server, { followLinks: ["lib/"] });
      writeFiles(moved, { "upload.jpg": "jpg" });
      outside.own();
      await p.ok(p.repo.commit({ "lib/a.txt": "A", "lib/sub": null, "lib/new/d.txt": "d" }));
      expect(behind()).toEqual({ "a.txt": "A", "b.txt": "b", "new/d.txt": "d", "upload.jpg": "jpg" });
      expect(await p.json("verify")).toMatchObject({ changed: [], missing: [], unmanaged: ["lib/upload.jpg"] });
      const file = join(p.folder, "site.tar.gz");
      await p.ok("backup", file);
      expect(String(execFileSync("tar", ["-xOzf", file, "files/lib/upload.jpg"]))).toBe("jpg");
      await p.ok("rollback");
      expect(behind()).toEqual({ ...LIB, "upload.jpg": "jpg" });

      fs.rmSync(join(moved, "upload.jpg"));
      await p.ok(p.repo.commit({ lib: null }));
      expect([p.live(), fs.readdirSync(moved)]).toEqual([linked, []]);
      await p.ok(p.repo.commit({ "lib/e.txt": "e" }));
      expect(behind()).toEqual({ "e.txt": "e" });
    });

    test("or not, has no removal reported as done where it leads out of the account's sight", async () => {
      const { p, linked, moved } = await withMovedLib(server);
      fs.renameSync(moved, `${moved}-elsewhere`);
      const revision = p.repo.commit({ "lib/a.txt": null });
      expect((await p.exits(3, revision)).stderr).toContain("a link on the host");
      p.configure({ followLinks: ["lib"] });
      expect((await p.exits(3, revision, "--force")).stderr).toContain("leads to no folder");
      expect(p.live()).toEqual(linked);
    });
  },
);

describe("a folder that is a link now", () => {
  const server = useServer("local");

  test("stops a removal behind it, with a hint that works", async () => {
    const { p, linked, behind } = await withMovedLib(server);
    const revision = p.repo.commit({ "lib/a.txt": null });
    const { stderr } = await p.exits(3, revision);
    expect(stderr).toContain("lib: a link on the host");
    expect([p.live(), behind()]).toEqual([linked, LIB]);
    p.configure(JSON.parse(`{${/"followLinks": \[.*?\]/.exec(stderr)[0]}}`));
    await p.ok(revision);
    expect([p.live(), behind()]).toEqual([linked, { "b.txt": "b", "sub/c.txt": "c" }]);
  });

  test("does not stop the removal of a file that is not behind it", async () => {
    const { p, linked, moved } = await withMovedLib(server);
    fs.rmSync(join(moved, "a.txt"));
    await p.ok(p.repo.commit({ "lib/a.txt": null }));
    expect(p.live()).toEqual(linked);
  });

  test.each([
    ["a change", { "lib/a.txt": "A" }, []],
    ["a removal", { "lib/a.txt": null }, []],
    ["a change that -I picks", { "lib/a.txt": "A" }, ["-I", "lib/a.txt"]],
  ])("gets all of its files when %s is forced, and a rollback brings the link back", async (_, changes, flags) => {
    const { p, linked, behind } = await withMovedLib(server);
    const revision = p.repo.commit(changes);
    await p.ok(revision, "--force", ...flags);
    expect(p.live()).toEqual(p.repo.archive(revision));
    expect(await p.json("verify")).toMatchObject({ files: Object.keys(p.live()).length, matches: true });
    await p.ok("rollback");
    expect([p.live(), behind()]).toEqual([linked, LIB]);
    p.configure({ followLinks: ["lib"] });
    expect(await p.json("verify")).toMatchObject({ files: 4, matches: true });
  });

  test("is named by verify, backup and pull, and a repair replaces it only if allowed", async () => {
    const { p, behind } = await withMovedLib(server);
    const runs = [await p.exits(1, "verify"), await p.ok("backup", join(p.folder, "b.tar.gz")), await p.ok("pull")];
    for (const { stderr } of runs)
      expect(stderr).toMatch(/lib is a link on the host, which hides 3 files.*followLinks/);
    expect(runs[2].output).not.toContain("was deleted");
    await p.exits(3, "verify", "--repair");
    await p.ok("verify", "--repair", "--force");
    expect([p.live(), behind()]).toEqual([{ "index.php": "1", ...inLib(LIB) }, LIB]);
  });

  test("may become the site's own link", async () => {
    const { p, linked, behind } = await withMovedLib(server);
    p.repo.commit({ lib: null });
    await p.ok(p.repo.commit({ lib: { link: linked.lib.slice(3) } }));
    expect([p.live(), behind()]).toEqual([linked, LIB]);
  });

  test("is entered by pull, clean and purge once it is followed, but never gives way to a file", async () => {
    const { p, linked, moved, behind } = await withMovedLib(server, { followLinks: "lib" });
    writeFiles(moved, { "a.txt": "edited", "junk.txt": "junk", "cache/x": "x" });
    await p.ok("pull");
    expect(fs.readFileSync(join(p.repo.dir, "lib/a.txt"), "utf8")).toBe("edited");
    p.configure({ followLinks: "lib", hooks: { after: [{ purge: "lib/cache" }] } });
    await p.ok(p.repo.commit({ "lib/a.txt": "edited", "lib/b.txt": "B" }));
    expect(fs.readdirSync(join(moved, "cache"))).toEqual([]);
    p.configure({ followLinks: "lib" });
    await p.ok("clean", "lib");
    p.repo.commit({ lib: null });
    await p.exits(3, p.repo.commit({ lib: "a file" }), "--force");
    expect([p.live(), behind()]).toEqual([linked, { ...LIB, "a.txt": "edited", "b.txt": "B" }]);
  });

  test.each([["../up"], ["/"], ["storage/*"]])('can\'t be followed as "%s"', async (path) => {
    const p = project(server.newSite(), { kind: "git", followLinks: [path] });
    expect((await p.exits(2, "verify")).stderr).toContain("followLinks[0]");
  });
});

describe("over FTP, which makes no links,", () => {
  const server = useServer("vsftpd");

  test("no link is removed, even by force", async () => {
    const { p, behind } = await withMovedLib(server);
    p.edit({ "index.php": null });
    p.edit({ "index.php": { link: "lib/a.txt" }, "folder/link": { link: "../lib" } });
    const before = p.live();
    const revision = p.repo.commit({ "lib/a.txt": "A", "index.php": "2", folder: "a file" });
    const { stderr } = await p.exits(3, revision, "--force");
    for (const words of ["lib is a link", '"followLinks": ["lib"]', "index.php is a link", "folder/link is in the way"])
      expect(stderr).toContain(words);
    expect([p.live(), behind()]).toEqual([before, LIB]);
  });
});
