// The journal is uploaded while the files travel, and put in force in the batch of the last check.
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { deploy } from "../../../src/index.ts";
import { optionsOf } from "../../helper/hosting.js";
import { project, useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";

const AFTER = { after: [{ run: "true" }] };

/** `meddle` runs when all is staged. */
async function deployMeddled(p, meddle) {
  const spec = p.repo.commit({ "index.html": "two", "new.txt": "new" });
  let isDone = false;
  const gate = async () => {
    if (!isDone) meddle();
    isDone = true;
  };
  return deploy(await optionsOf(p, { spec, gate }));
}

describe.each(sample(/^proftpd/, ["openssh", "proftpd"]))("on %s", (name) => {
  const server = useServer(name);
  const deployed = async () => {
    const p = project(server.newSite(), { kind: "git", hooks: AFTER });
    await p.release({ "index.html": "one" });
    return p;
  };

  test("the times that it foresaw spare the next check any download", async () => {
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ "index.html": "one" });
    const next = await p.ok(p.repo.commit({ "index.html": "two" }), "-v");
    expect(next.output).not.toMatch(/(?:RETR|OPEN) \S*index\.html/);
  });

  test("an edit that the last check finds withdraws it, with the backup and the owed hooks", async () => {
    const p = await deployed();
    const before = p.state("");
    await expect(deployMeddled(p, () => p.edit({ "index.html": "edit" }))).rejects.toThrow("changed on the host");
    expect([p.live(), p.state("")]).toEqual([{ "index.html": "edit" }, before]);
  });

  test("a reset that PHP does not answer is owed from the journal on, and withdrawn with it", async () => {
    const p = project(server.newSite(), { kind: "git", bundle: true });
    await p.release({ "index.html": "one" });
    p.repo.commit({ "a.php": "<?php" });
    await expect(deployMeddled(p, () => p.edit({ "index.html": "edit" }))).rejects.toThrow("changed on the host");
    expect(p.state("reset")).toEqual([]);
    const seen = [];
    const onEvent = ({ step }) => step === "switch" && seen.push(...p.state("reset"));
    await deploy(await optionsOf(p, { spec: "HEAD", force: true, onEvent }));
    expect([seen.length, p.state("reset")]).toEqual([1, seen]);
  });

  test("a lock that was taken away withdraws it too, and leaves the staging folder to its new holder", async () => {
    const p = await deployed();
    const before = p.state("");
    const unlock = () => fs.rmSync(p.statePath("lock"), { recursive: true });
    await expect(deployMeddled(p, unlock)).rejects.toMatchObject({ kind: "locked" });
    expect([p.live(), p.state("")]).toEqual([{ "index.html": "one" }, [...before, ...p.state("stage")].sort()]);
    expect(p.state("stage")).toHaveLength(1);
  });
});

describe("on a host that sets no times", () => {
  const server = useServer("openssh", { extraConfig: "Subsystem sftp internal-sftp -P setstat,lsetstat,fsetstat" });

  test("it has the real ones, so that an edit of the same size and second is still found", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const { stderr } = await p.ok(p.repo.commit({ "index.html": "one" }));
    expect(stderr.match(/does not let times be set.*index\.html/g)).toHaveLength(1);
    expect(p.state("stage")).toEqual([]);
    const file = join(p.site.dir, "index.html");
    const { mtime } = fs.statSync(file);
    fs.writeFileSync(file, "ONE");
    fs.utimesSync(file, mtime, mtime);
    await p.exits(3, p.repo.commit({ "index.html": "two" }));
  });
});
