import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { until } from "../support/cli.js";
import { tempDir } from "../support/disk.js";
import { expectExactAndTidy, intercept, manyFiles, namesParts, partsOf, scriptsOf, useHosting } from "./hosting.js";

function killOn(running, pattern) {
  let trace = "";
  for (const stream of [running.child.stdout, running.child.stderr]) {
    stream.on("data", (chunk) => pattern.test((trace += chunk)) && running.child.kill("SIGKILL"));
  }
}

describe("a deploy through PHP", () => {
  const hosting = useHosting("proftpd");

  test("killed at each step leaves the site as it was, and the next run clears up", async () => {
    const p = hosting.project();
    await p.release(manyFiles("old"));
    const steps = [
      /MKD \S*bundle-0-/,
      /STOR \S*hgdeploy-\w+\.php/,
      /RNTO \S*hgdeploy-\w+\.php/,
      /STOR \S*\.0\.gz/,
      "before the first call",
      "before the unpacking",
      "after the unpacking",
    ];
    for (const [n, step] of steps.entries()) {
      const before = p.live();
      // The last answer is held back, so that no kill comes too late.
      await intercept(p, async (request, pass) => {
        if (step !== "before the first call" && !namesParts(request)) return pass();
        if (step === "after the unpacking") await pass();
        running.child.kill("SIGKILL");
        await running;
        return { status: 502 };
      });
      const revision = p.repo.commit(manyFiles(`new ${n}`));
      const running = p.run(revision, "-v");
      if (step instanceof RegExp) killOn(running, step);
      const { code, output } = await running;
      expect(code).toBe("SIGKILL");
      if (step instanceof RegExp) expect(output).toMatch(step);
      const live = p.live();
      for (const name of scriptsOf(p)) delete live[name];
      expect(live).toEqual(before);

      p.change({});
      const { uploaded } = await p.json(revision);
      expect(uploaded.files).toBe(step === "after the unpacking" ? 0 : 24);
      expectExactAndTidy(p);
    }
  });

  test("leaves a script that goes even with bundle mode off and nothing to deploy, but not in a dry run", async () => {
    const p = hosting.project();
    const deployed = p.repo.commit({ "index.html": "one" });
    await p.ok(deployed);
    await intercept(p, () => {
      running.child.kill("SIGKILL");
      return running.then(() => ({}));
    });
    const running = p.run(p.repo.commit(manyFiles("two")));
    await running;

    p.change({ bundle: false, siteUrl: undefined });
    await p.ok(deployed, "--dry-run");
    expect(scriptsOf(p)).toHaveLength(1);
    await p.ok(deployed);
    expect(p.live()).toEqual({ "index.html": "one" });
    expect(p.state("bundle")).toEqual([]);
  });

  test("that is stopped removes its script at once", async () => {
    const p = hosting.project();
    await intercept(p, () => {
      running.child.kill("SIGINT");
      return running.then(() => ({}));
    });
    const running = p.run(p.repo.commit(manyFiles("one")));
    expect((await running).output).toContain("stopped on request");
    expect([p.live(), p.state("bundle")]).toEqual([{}, []]);
  });
});

describe("a deploy whose archive the FTP server is slow to take", () => {
  const hosting = useHosting("proftpd", { extraConfig: "TransferRate STOR 20:30000" });

  test("is stopped without waiting for it, and leaves no script", async () => {
    const p = hosting.project();
    const running = p.run(p.repo.commit({ ...manyFiles("one"), "z.bin": randomBytes(1e6) }));
    await until(() => scriptsOf(p).length > 0 && partsOf(p).length > 0);
    running.child.kill("SIGINT");
    const { output } = await running;
    expect(output).toContain("stopped on request");
    expect(output).not.toContain("cannot");
    expect([p.live(), p.state("bundle"), p.state("lock")]).toEqual([{}, [], []]);
  });
});

describe("a deploy through the shell", () => {
  const bin = tempDir();
  fs.chmodSync(bin, 0o777);
  const hosting = useHosting("openssh", { extraConfig: `SetEnv PATH=${bin}:/usr/bin:/bin` });

  test.each(["tar", "sha256sum", "mv"])("killed as %s starts is finished by the next run", async (program) => {
    const p = hosting.project();
    const [wrapper, waiting] = [join(bin, program), join(bin, "waiting")];
    const script = `touch ${waiting}; while [ -e ${waiting} ]; do sleep 0.05; done; exec /bin/${program} "$@"`;
    fs.writeFileSync(wrapper, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    const revision = p.repo.commit({ ...manyFiles("one"), "z.bin": randomBytes(3e6) });
    const running = p.run(revision);
    await until(() => fs.existsSync(waiting));
    running.child.kill("SIGKILL");
    await running;
    const staged = () =>
      fs.readdirSync(p.statePath("stage")).filter((name) => /^(?:unpacking-|[0-9a-f]{32}$)/.test(name));
    expect(staged()).toEqual([expect.stringMatching(/^unpacking-/)]);
    expect(p.live()).toEqual({});

    for (const path of [wrapper, waiting]) fs.rmSync(path);
    await until(() => !staged().some((name) => name.startsWith("unpacking-")));
    await p.ok(revision);
    expectExactAndTidy(p);
  });
});
