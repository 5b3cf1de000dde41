import fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { deploy, rollback } from "../../../src/index.ts";
import { optionsOf } from "../../helper/hosting.js";
import { project, useServer } from "../../support/cli.js";
import { large } from "../backup/sites.js";
import { sample } from "../../support/sample.js";

describe("on a host that can't copy", () => {
  const server = useServer("vsftpd");

  test("a moved file's old name goes last, and code has both names meanwhile", async () => {
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ "index.php": "lib", "lib/b.php": "b", "lib/c.jpg": "c" });
    const moved = p.repo.commit({ "index.php": "src", lib: null, "src/b.php": "b", "src/c.jpg": "c" });
    const { output } = await p.ok(moved, "-v");
    const changes = [...output.matchAll(/(RNFR|RNTO|DELE) \S*?site\d+\/([\w/]+\.(?:php|jpg))$/gm)];
    expect(changes.map(([, command, path]) => `${command} ${path}`).slice(0, 5)).toEqual([
      "RNTO src/b.php",
      "RNTO index.php",
      "RNFR lib/c.jpg",
      "RNTO src/c.jpg",
      "DELE lib/b.php",
    ]);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });
});

describe.each(
  sample(/^(proftpd|vsftpd)/, [
    ["local", {}],
    ["proftpd", {}],
    ["openssh", {}],
    ["vsftpd", { extraConfig: "mdtm_write=NO" }],
  ]),
)("on %s %o", (name, options) => {
  const server = useServer(name, options);

  test("a replaced file's time only moves forward", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const file = join(p.site.dir, "app.js");
    const second = () => Math.floor(fs.statSync(file).mtimeMs / 1000);
    const [first, next] = [p.repo.commit({ "app.js": "one" }), p.repo.commit({ "app.js": "two" })];
    await p.ok(first);
    // However slow the machine, this stands for a file of the second in which the next run replaces it.
    if (!options.extraConfig) fs.utimesSync(file, second() + 60, second() + 60);
    for (const word of [next, "rollback"]) {
      const before = second();
      await p.ok(word);
      expect(second()).toBeGreaterThan(before);
    }
    await p.ok("verify");
  });
});

describe.each(sample(/^openssh/, ["vsftpd", "openssh"]))("on %s", (name) => {
  const server = useServer(name);

  test("no file goes live with a time from before its switch, whatever its route and however late that comes", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const [photo, old] = [large(), { "page.twig": "one", "gone.bin": large(), "big.js": large() }];
    await p.release({ ...old, "a.jpg": photo });
    const spec = p.repo.commit({
      "page.twig": "two",
      "gone.bin": null,
      "big.js": large(),
      "a.jpg": null,
      "b.jpg": photo,
    });
    let switchedAt;
    const onEvent = ({ step }) => step === "switch" && (switchedAt = Date.now());
    const tooOld = () =>
      Object.keys(p.live()).filter((path) => fs.statSync(join(p.site.dir, path)).mtimeMs < switchedAt - 999);

    // It outlasts the time that the files were first given.
    await deploy(await optionsOf(p, { spec, onEvent, gate: () => sleep(7000) }));
    expect(tooOld()).toEqual([]);
    expect((await p.ok("verify", "-v")).output).not.toMatch(/(?:RETR|OPEN) \S*\.(?:twig|js|jpg)$/m);
    await rollback(await optionsOf(p, { onEvent }));
    expect([tooOld(), p.state("journal")]).toEqual([[], []]);
  });

  test("the files of a switch that is itself held up are dated again, and known by that time", async () => {
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ "page.twig": "one" });
    const spec = p.repo.commit({ "page.twig": "two", "new.js": "new" });
    const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 9000);
    let switchedAt;
    const onEvent = ({ step }) => step === "switch" && stall() && (switchedAt = Date.now());
    await deploy(await optionsOf(p, { spec, onEvent }));
    for (const path of Object.keys(p.live()))
      expect(fs.statSync(join(p.site.dir, path)).mtimeMs).toBeGreaterThan(switchedAt);
    expect((await p.ok("verify", "-v")).output).not.toMatch(/(?:RETR|OPEN) \S*\.(?:twig|js)$/m);
    await p.ok("rollback");
    expect(p.live()).toEqual({ "page.twig": "one" });
  });
});
