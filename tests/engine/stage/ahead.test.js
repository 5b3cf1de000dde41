// In a first deploy in bundle mode, files travel while history is still being read.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { deploy, Source } from "../../../src/index.ts";
import { expectExactAndTidy, optionsOf, scriptsOf, useHosting } from "../../helper/hosting.js";
import { until } from "../../support/cli.js";
import { expectFiles } from "../backup/sites.js";
import { sample } from "../../support/sample.js";

const SECRET = "DB_PASSWORD=hunter2-hunter2\n";

/** Enough for several archives. */
function site(text, top = "lib") {
  const content = (i) => createHash("sha256").update(`${text} ${i}`).digest("hex").repeat(256);
  return Object.fromEntries(Array.from({ length: 240 }, (_, i) => [`${top}/d${i % 5}/f${i}.txt`, content(i)]));
}

const stagedIn = (p) =>
  p
    .state("stage")
    .flatMap(() =>
      fs
        .readdirSync(p.statePath("stage"))
        .flatMap((name) => (/^[0-9a-f]{32}$/.test(name) ? join(p.statePath("stage"), name) : [])),
    );

/** Deploys HEAD from a history that gives its last file only once the host has some. `meanwhile` runs then. */
async function deployHeldUp(p, meanwhile, more) {
  const repository = new Source(p.repo.dir, p.env);
  onTestFinished(() => repository.close());
  const add = repository.spool.add.bind(repository.spool);
  let read = 0;
  repository.spool.add = async (chunks) => {
    if (++read === 230) await until(() => stagedIn(p).length > 100).then(meanwhile);
    return add(chunks);
  };
  return deploy(await optionsOf(p, { spec: "HEAD", repository, ...more }));
}

describe.each(
  sample(/^(PHP|the shell)/, [
    ["PHP", "vsftpd", {}],
    ["the shell", "openssh", {}],
    ["a shell that takes one command at a time", "openssh", { extraConfig: "MaxSessions 2" }],
  ]),
)("through %s", (_, name, options) => {
  const hosting = useHosting(name, options);

  test("files are staged before there is a plan, and all get their modes", async () => {
    const p = hosting.project();
    p.repo.commit({ ...site("one"), "bin/run": { content: "#!/bin/sh", executable: true } });
    expect((await deployHeldUp(p)).uploaded.files).toBe(241);
    expectExactAndTidy(p);
    expect([p.mode("bin/run"), p.mode("lib/d0/f0.txt")]).toEqual([0o755, 0o644]);
    expect((await p.ok("verify", "-v")).output).not.toMatch(/(?:OPEN|RETR) \S*\.txt|hashed/);
  });

  test("a secret stays behind, and a refusal takes away all that was sent", async () => {
    const p = hosting.project({ policy: { secrets: "refuse" } });
    p.repo.commit({ ".env": SECRET, ...site("one") });
    let staged;
    const look = () => (staged = stagedIn(p).map((path) => fs.readFileSync(path, "utf8")));
    await expect(deployHeldUp(p, look)).rejects.toMatchObject({ kind: "refused" });
    expect(staged.includes(SECRET)).toBe(false);
    expect([p.live(), p.state("stage"), p.state("bundle"), scriptsOf(p)]).toEqual([{}, [], [], []]);
  });

  test("files that the host has already are left to the check, and those that differ are sent", async () => {
    const p = hosting.project();
    const [same, other] = [site("one"), site("two", "app")];
    p.edit({ ...same, ...site("old", "app") });
    expect((await p.release({ ...same, ...other }, "--force")).uploaded.files).toBe(240);
    expectFiles(p.live(), { ...same, ...other });
  });

  test("a stop keeps what has arrived for the next run, which finds any damage to it", async () => {
    const p = hosting.project();
    p.repo.commit(site("one"));
    const stopper = new AbortController();
    await expect(deployHeldUp(p, () => stopper.abort(), { signal: stopper.signal })).rejects.toThrow("stopped");
    expect([p.live(), p.state("lock")]).toEqual([{}, []]);
    fs.writeFileSync(stagedIn(p)[0], "damage", { flag: "r+" });
    expect((await p.json("HEAD")).uploaded.files).toBeLessThan(240);
    expectExactAndTidy(p);
  });
});
