// On each kind of PHP host, a visitor keeps asking through five releases and a rollback.
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { sample } from "../../support/sample.js";
import { TIMESTAMPS_OFF, useWeb } from "../../support/served-sites.js";

const [ftp, sftp] = [useServer("proftpd"), useServer("openssh")];

/** Each request lasts a moment, so that several at once reach several processes. All releases have one size. */
const release = (name) => ({
  "index.php": `<?php usleep(20000); require 'lib.php'; echo ' ${name}';`,
  "lib.php": `<?php echo '${name}';`,
});
const answers = async (p) => [...new Set(await Promise.all(Array.from({ length: 8 }, () => p.get())))];

function keepVisiting(p) {
  let isOver = false;
  const visiting = (async () => {
    for (;;) {
      if (isOver) return;
      await Promise.all([p.get(), p.get(), sleep(50)]);
    }
  })();
  onTestFinished(() => ((isOver = true), visiting));
}

function fileCache() {
  const folder = tempDir();
  fs.chmodSync(folder, 0o777);
  return { "opcache.file_cache": folder };
}

const CACHING = { ...TIMESTAMPS_OFF, "opcache.file_update_protection": 0 };
/** What still runs, and what cures it. */
const TOLD = /warning: .*old code.*restart/i;

describe.each(
  sample(/^(timestamps off|a file cache|a restricted cache) nginx/, [
    ["PHP's defaults", "nginx-fpm", {}, false],
    ["timestamps off", "nginx-fpm", CACHING, false],
    ["a file cache", "nginx-fpm", { ...CACHING, ...fileCache() }, false],
    ["a file cache alone", "nginx-fpm", { ...CACHING, ...fileCache(), "opcache.file_cache_only": 1 }, true],
    ["opcache_reset disabled", "nginx-fpm", { ...CACHING, disable_functions: "opcache_reset" }, true],
    [
      "no function of the cache",
      "nginx-fpm",
      { ...CACHING, disable_functions: "opcache_reset,opcache_invalidate" },
      true,
    ],
    ["a restricted cache", "nginx-fpm", { ...CACHING, "opcache.restrict_api": "/x" }, true],
    ["a cache for each process", "apache-fcgid", {}, false],
    ["a cache for each process, and timestamps off", "apache-fcgid", CACHING, true],
    ["timestamps off, over SFTP", "nginx-fpm", CACHING, false, sftp],
    ["a cache for each process, over SFTP", "apache-fcgid", {}, false, sftp],
    ["a cache for each process, and timestamps off, over SFTP", "apache-fcgid", CACHING, true, sftp],
  ]),
)("with %s", (_, name, ini, mayFail, server = ftp) => {
  const web = useWeb(name, server, { ini });

  test(`the visitor ends on the right release${mayFail ? ", or the run says why not" : ""}`, async () => {
    const p = web.project({ bundle: true });
    await p.release(release("r0"));
    expect(await answers(p)).toEqual(["r0 r0"]);
    keepVisiting(p);
    for (const [i, wanted] of ["r1", "r2", "r3", "r4", "r5", "r4"].entries()) {
      const { stderr } = await p.ok(i < 5 ? p.repo.commit(release(wanted)) : "rollback");
      if (!mayFail || !TOLD.test(stderr)) expect(await answers(p), stderr).toEqual([`${wanted} ${wanted}`]);
    }
  });
});
