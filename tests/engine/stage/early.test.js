// In bundle mode, new files travel while history is still being read.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deploy, Source } from "../../../src/index.ts";
import { expectExactAndTidy, optionsOf, scriptsOf, useHosting } from "../../helper/hosting.js";
import { until } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";
import { expectFiles } from "../backup/sites.js";

const SECRET = "DB_PASSWORD=hunter2-hunter2\n";

/** Enough for several waves. */
function site(text, top = "lib") {
  const content = (i) => createHash("sha256").update(`${text} ${i}`).digest("hex").repeat(1024);
  return Object.fromEntries(Array.from({ length: 240 }, (_, i) => [`${top}/d${i % 5}/f${i}.txt`, content(i)]));
}

/** A history that takes its time. With `arrival`, it waits for that once all is read. */
function slowSource(p, arrival) {
  const source = new Source(p.repo.dir, p.env);
  onTestFinished(() => source.close());
  const load = source.load.bind(source);
  source.load = async (tree, paths, signal, onRead) => {
    if (!onRead || paths.length < 200) return load(tree, paths, signal, onRead);
    await sleep(300);
    const digests = await load(tree, paths, signal, onRead);
    await arrival?.();
    return digests;
  };
  return source;
}

/** Gives the outcome, and what was staged when three waves had arrived and there was no plan yet. */
async function deployWithSlowHistory(p, spec) {
  const lines = [];
  let staged = [];
  const repository = slowSource(p, async () => {
    await until(() => lines.filter((line) => line.includes("unpacked")).length === 3);
    staged = Object.values(snapshot(p.statePath("stage")));
  });
  const onEvent = ({ line = "" }) => lines.push(line);
  const options = await optionsOf(p, { spec, repository, onEvent });
  const [outcome] = await Promise.allSettled([deploy(options)]);
  return { staged, ...outcome };
}

describe.each([
  ["PHP", "proftpd", {}],
  ["the shell", "openssh", {}],
  ["a shell that takes one command at a time", "openssh", { extraConfig: "MaxSessions 2" }],
])("through %s", (_, name, options) => {
  const hosting = useHosting(name, options);

  test("files are staged before there is a plan, each is sent once, and all get their modes", async () => {
    const p = hosting.project();
    const spec = p.repo.commit({ ...site("one"), "bin/run": { content: "#!/bin/sh", executable: true } });
    const { staged, value, reason } = await deployWithSlowHistory(p, spec);
    expect(reason).toBeUndefined();
    expect(staged.length).toBeGreaterThan(200);
    expect(value.uploaded.files).toBe(241);
    expectExactAndTidy(p);
    expect([p.mode("bin/run"), p.mode("lib/d0/f0.txt")]).toEqual([0o755, 0o644]);
    await p.ok("verify");
    await p.ok("rollback", "--force");
    expect(p.live()).toEqual({});
  });

  test("a wave of a few large files is bundled too", async () => {
    const p = hosting.project();
    const large = Object.fromEntries(["1", "2", "3"].map((n) => [`a/${n}.txt`, n.repeat(2 ** 20)]));
    const lines = [];
    const options = { spec: p.repo.commit({ ...large, ...site("one") }), repository: slowSource(p) };
    await deploy(await optionsOf(p, { ...options, onEvent: ({ line }) => lines.push(line) }));
    const counts = lines
      .join()
      .match(/\d+(?= files? unpacked)/g)
      .map(Number);
    expect([Math.min(...counts), counts.reduce((sum, n) => sum + n)]).toEqual([2, 243]);
    expectExactAndTidy(p);
  });

  test("a secret stays behind, and a refusal takes away all that was sent", async () => {
    const p = hosting.project({ policy: { secrets: "refuse" } });
    await p.release({ "index.html": "one" });
    const { staged, reason } = await deployWithSlowHistory(p, p.repo.commit({ ".env": SECRET, ...site("two") }));
    expect(reason).toMatchObject({ kind: "refused" });
    expect(staged.length).toBeGreaterThan(200);
    expect(staged.includes(SECRET)).toBe(false);
    expect([p.live(), p.state("stage"), p.state("bundle"), scriptsOf(p)]).toEqual([
      { "index.html": "one" },
      [],
      [],
      [],
    ]);
  });

  test("files that the host has already are left to the check, and those that differ still go in a bundle", async () => {
    const p = hosting.project();
    const [same, other] = [site("one"), site("two", "app")];
    p.edit({ ...same, ...site("old", "app") });
    const lines = [];
    const options = { spec: p.repo.commit({ ...same, ...other }), repository: slowSource(p), force: true };
    const { uploaded } = await deploy(await optionsOf(p, { ...options, onEvent: ({ line }) => lines.push(line) }));
    expect(uploaded.files).toBe(240);
    expect(lines.join()).toContain("240 files unpacked");
    expectFiles(p.live(), { ...same, ...other });
  });

  test("a history that is read at once sends nothing before the guards have spoken", async () => {
    const p = hosting.project();
    const spec = p.repo.commit(site("one"));
    const repository = new Source(p.repo.dir, p.env);
    onTestFinished(() => repository.close());
    await deploy(await optionsOf(p, { spec, repository, dryRun: true }));
    // However busy the machine is.
    const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now());
    onTestFinished(() => clock.mockRestore());
    await expect(deploy(await optionsOf(p, { spec, repository, expectPlan: "0".repeat(16) }))).rejects.toThrow("plan");
    expect(p.state("")).toEqual([]);
  });

  test("a stop keeps what has arrived for the next run, which finds any damage to it", async () => {
    const p = hosting.project();
    const spec = p.repo.commit(site("one"));
    const stopper = new AbortController();
    const onEvent = ({ line = "" }) => line.includes("unpacked") && stopper.abort();
    await expect(
      deploy(await optionsOf(p, { spec, repository: slowSource(p), onEvent, signal: stopper.signal })),
    ).rejects.toThrow("stopped");
    expect([p.live(), p.state("lock")]).toEqual([{}, []]);
    expect(fs.existsSync(join(p.site.dir, ".hgdeploy/.htaccess"))).toBe(true);
    const staged = fs.readdirSync(p.statePath("stage")).find((file) => /^[0-9a-f]{32}$/.test(file));
    fs.writeFileSync(join(p.statePath("stage"), staged), "damage", { flag: "r+" });
    expect((await p.json(spec)).uploaded.files).toBeLessThan(240);
    expectExactAndTidy(p);
  });
});
