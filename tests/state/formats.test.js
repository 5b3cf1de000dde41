import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../support/cli.js";

const server = useServer("local");

describe("what format version 1 stored", () => {
  const sample = (name) => fileURLToPath(new URL(`../../fixtures/formats/1/${name}`, import.meta.url));
  const many = Object.fromEntries(Array.from({ length: 401 }, (_, i) => [`many/${i}.txt`, "x"]));
  const always = { ...many, "caf\udce9.txt": "raw", "uploads/visitor.jpg": "jpg" };
  const second = { ...always, "a.txt": "two", "b.txt": "two", "run.sh": "run" };

  function sampleHost(settings) {
    const p = project(server.newSite(), { kind: "git", ...settings });
    execFileSync("tar", ["-xzf", sample("host.tar.gz"), "-C", p.site.dir]);
    return p;
  }

  test("gives its log, its lock and the truth about its half-done switch", async () => {
    const p = sampleHost();
    p.repo.commit({});
    expect((await p.json("log")).deploys).toMatchObject([
      { id: 3, modified: 2, interrupted: true, backup: true },
      { id: 2, added: 1, modified: 2, removed: 1, interrupted: false, backup: true },
      { id: 1, added: 405, from: null, backup: true },
    ]);
    expect(await p.json("verify", "--deep")).toMatchObject({ files: 405, changed: [], missing: [] });
    expect(await p.json("status")).toMatchObject({
      lockedBy: [expect.stringContaining("@example")],
      hooksPending: true,
    });
  });

  test("rolls back, deploy by deploy", async () => {
    const p = sampleHost();
    await p.ok("unlock");
    await p.ok("rollback");
    expect(p.live()).toEqual(second);
    expect([p.state("hooks"), p.state("maintenance"), p.state("journal")]).toEqual([[], [], []]);
    await p.ok("rollback", "2");
    expect(p.live()).toEqual({ ...always, "a.txt": "edited on the host", "b.txt": "one", "gone.txt": "gone" });
  });

  test("restores from a site's backup", async () => {
    const p = project(server.newSite(), { kind: "git" });
    await p.ok("restore", sample("site.tar.gz"));
    expect(p.live()).toEqual(second);
    expect(p.mode("run.sh")).toBe(0o755);
    expect(await p.json("verify")).toMatchObject({ files: 405, unmanaged: ["uploads/visitor.jpg"] });
  });

  test.each(["manifest", "files", "journal", "maintenance", "hooks"])(
    "is refused once its %s is of a newer version",
    async (kind) => {
      const p = sampleHost();
      const file = p.statePath(kind);
      fs.writeFileSync(
        file,
        gzipSync(JSON.stringify({ ...JSON.parse(gunzipSync(fs.readFileSync(file))), version: 99 })),
      );
      await p.ok("unlock");
      p.repo.commit({ "a.txt": "new" });
      expect((await p.exits(1, "HEAD", "--force")).stderr).toContain("newer hgdeploy");
      expect(p.live()["a.txt"]).toBe("three");
    },
  );

  test("respects a lock of a newer version", async () => {
    const p = sampleHost();
    await p.ok("unlock");
    fs.mkdirSync(join(p.site.dir, ".hgdeploy/lock-2-anything"));
    expect((await p.exits(4, "rollback")).stderr).toContain("a newer hgdeploy");
  });
});
