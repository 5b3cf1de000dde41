import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectExactAndTidy, intercept, manyFiles, useHosting } from "../../helper/hosting.js";
import { project, useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { sample } from "../../support/sample.js";
import { busyBoxOnly } from "../../support/servers.js";

describe("with BusyBox for a shell", () => {
  const server = useServer("openssh", { extraConfig: busyBoxOnly(tempDir()) });

  test("bundle mode unpacks, patches, hashes and rolls back", async () => {
    const p = project(server.newSite(), { kind: "git", bundle: true, hooks: { after: { remote: "ls --help" } } });
    const long = Array.from({ length: 9000 }, (_, i) => `line ${i * 7919}\n`).join("");
    for (const files of [
      { ...manyFiles("one"), long },
      { ...manyFiles("two"), long: `${long}more` },
    ]) {
      const { output } = await p.ok(p.repo.commit(files), "-v");
      expect(output).toContain("BusyBox v");
      expect(output).toMatch(/unpacked by ssh/);
      expect(output).not.toMatch(/one by one|warning/);
      expectExactAndTidy(p);
    }
    expect((await p.ok("verify", "--deep")).stderr).not.toMatch(/download|warning/);
    await p.ok("rollback");
    expect(p.live()).toEqual(p.repo.archive("HEAD~"));
  });
});

describe.each(
  sample(/^(openssh true|proftpd)/, [
    ["openssh", false],
    ["openssh", true],
    ["proftpd", false],
  ]),
)("on %s, with bundle %s", (name, bundle) => {
  const server = useServer(name);

  test("a replaced file stays readable where its folder's default ACL grants that", async () => {
    const p = project(server.newSite(), { kind: "git", bundle });
    await p.release({ "private/a.php": "one" });
    // The web server is neither the owner nor in the group.
    const rule = "u:nobody:rX,o::---";
    execFileSync("setfacl", ["-R", "-m", rule, "-d", "-m", rule, join(p.site.dir, "private")]);
    execFileSync("setfacl", ["-R", "-m", rule, join(p.site.dir, "private")]);
    const asWebServer = (path) =>
      server.asRoot(p.site.dir, `setpriv --reuid=65534 --regid=65534 --clear-groups cat ${path}`).toString();
    expect(asWebServer("private/a.php")).toBe("one");

    await p.release({ ...manyFiles("more"), "private/a.php": "two", "private/new/b.php": "b" });
    expect([asWebServer("private/a.php"), asWebServer("private/new/b.php")]).toEqual(["two", "b"]);
    await p.ok("rollback", "--allow=deletes");
    expect(asWebServer("private/a.php")).toBe("one");
  });
});

describe("over plain HTTP", () => {
  const hosting = useHosting("proftpd");

  test("a proxy that changes a request can't switch what beforeSwitch refuses", async () => {
    const p = hosting.project();
    await p.release({ "index.php": "one" });
    const { url } = await intercept(p, ({ body }, pass) => pass(body.replace("step=report", "step=batch")));
    p.change({ siteUrl: url, hooks: { beforeSwitch: { run: "exit 1" } } });
    await p.exits(1, p.repo.commit({ "index.php": "two" }));
    expect(p.live()).toEqual({ "index.php": "one" });
  });
});
