import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { project, until, useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { TIMESTAMPS_OFF, useWeb } from "../../support/served-sites.js";
import { startWeb } from "../../support/servers.js";

const server = useServer("proftpd");

test("preloaded code that changes is said to need a restart, by doctor beforehand", async () => {
  const p = project(server.newSite(), { kind: "git" });
  const lib = (text) => ({ "lib.php": `<?php function version() { return '${text}'; }` });
  await p.release({
    ...lib("one"),
    "preload.php": "<?php require __DIR__ . '/lib.php';",
    "index.php": "<?php echo version();",
  });
  const ini = { "opcache.preload": join(p.site.dir, "preload.php"), "opcache.preload_user": "web" };
  const web = await startWeb("nginx-fpm", p.site.dir, { ini });
  onTestFinished(() => web.stop());
  p.configure({ siteUrl: web.url, bundle: true });

  expect((await p.run("doctor", "--bundle")).output).toMatch(/preload/i);
  expect((await p.ok(p.repo.commit({ "index.php": "<?php echo version(), '!';" }))).stderr).not.toMatch(/restart/);
  expect((await p.ok(p.repo.commit(lib("two")))).stderr).toMatch(/warning: .*preload.*restart/i);
  expect(await (await fetch(web.url)).text()).toBe("one!");
});

describe("with a file cache alone, which no reset reaches", () => {
  const folder = tempDir();
  fs.chmodSync(folder, 0o777);
  const ini = { ...TIMESTAMPS_OFF, "opcache.file_cache": folder, "opcache.file_cache_only": 1 };
  const web = useWeb("nginx-fpm", server, { ini });

  test("the cure names its folder, as a restart won't do", async () => {
    const p = web.project({ bundle: true });
    await p.release({ "index.php": "<?php echo 'one';" });
    p.change({ hooks: { after: { http: p.siteUrl, healthCheck: true, retries: 0 } } });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.php": "<?php echo 'two';" }));
    expect(stderr).toContain("Empty the folder of opcache.file_cache");
  });
});

describe("with a file cache, while a slow request puts off the reset", () => {
  const folder = tempDir();
  fs.chmodSync(folder, 0o777);
  const ini = { ...TIMESTAMPS_OFF, "opcache.file_cache": folder, "opcache.file_update_protection": 0 };
  const web = useWeb("nginx-fpm", server, { ini });

  test("a broken release is rolled back, and the old one is served", async () => {
    const p = web.project({ bundle: true });
    const [started, over] = [join(folder, "started"), join(folder, "over")];
    await p.release({
      "index.php": "<?php echo 'one';",
      "slow.php": `<?php touch('${started}'); for ($i = 0; $i < 120 && !file_exists('${over}'); $i++) usleep(100000);`,
    });
    expect(await p.get()).toBe("one");
    const slow = p.get("slow.php");
    await until(() => fs.existsSync(started));
    p.change({ hooks: { after: { http: p.siteUrl, healthCheck: true, retries: 0 } } });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.php": "<?php throw new Exception('broken');" }));
    fs.writeFileSync(over, "");
    await slow;
    expect([await p.get(), await p.get()], stderr).toEqual(["one", "one"]);
    expect(stderr).toContain("Service is back");
  });
});
