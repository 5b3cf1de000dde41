import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { intercept } from "../helper/hosting.js";
import { useServer } from "../support/cli.js";
import { tempDir } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { TIMESTAMPS_OFF, useWeb } from "../support/served-sites.js";
import { WEB_SERVERS } from "../support/servers.js";

const server = useServer("proftpd");
const hooks = { after: [{ php: "bin/migrate.php" }] };
const migration = (code) => ({ "bin/migrate.php": `<?php ${code}` });

function expectTidy(p) {
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
  expect(p.state("bundle")).toEqual([]);
}

/** A migration that counts its runs in a file that any user may write. */
function counted() {
  const file = join(tempDir(), "runs");
  fs.writeFileSync(file, "");
  for (const path of [file, join(file, "..")]) fs.chmodSync(path, 0o777);
  return { files: migration(`file_put_contents('${file}', 'x', FILE_APPEND);`), runs: () => fs.statSync(file).size };
}

describe.each(sample(/^apache-fpm/, WEB_SERVERS))("on %s", (name) => {
  const web = useWeb(name, server, { ini: { ...TIMESTAMPS_OFF, memory_limit: "16M" } });

  test("a file outside the served folder runs with the new code, and its output is shown", async () => {
    const p = web.project({ hooks, publicDir: "public" });
    const first = p.repo.commit({
      ...migration(`require 'lib.php'; fwrite(STDERR, "für $v to " . getenv('HGDEPLOY_TO') . "\\n");`),
      "lib.php": "<?php $v = 'one';",
      "public/index.php": "<?php require '../lib.php'; echo $v;",
    });
    expect((await p.ok(first)).output).toContain(`für one to ${first}`);
    expect(await p.get()).toBe("one");
    expect((await p.ok(p.repo.commit({ "lib.php": "<?php $v = 'two';" }))).output).toContain("für two");
    expectTidy(p);
  });

  test("a script with a shebang gets its arguments as text, and is judged by its exit status", async () => {
    const args = ["migrate", "--force", "", "a b", `'"; $(id) {$x} \\ ü\n`];
    const p = web.project({ hooks: { after: [{ php: "artisan", args }] } });
    const artisan = (status) => `#!/usr/bin/env php
<?php
declare(strict_types=1);
namespace App;
class Kernel { static function exit($status) { return $status; } }
require __DIR__ . '/lib.php';
echo 'line ', __LINE__, ' of ', basename(__FILE__), ' ', bin2hex(implode('|', array_slice($_SERVER['argv'], 1)));
exit (Kernel::exit(${status}));`;
    const { output } = await p.ok(p.repo.commit({ artisan: artisan(0), "lib.php": "<?php" }));
    expect(output).toContain(`line 7 of artisan ${Buffer.from(args.join("|")).toString("hex")}`);
    expect(output).not.toMatch(/#!|called exit/);
    expect((await p.exits(1, p.repo.commit({ artisan: artisan(3) }))).stderr).toContain("exited with status 3");
    expectTidy(p);
  });

  test("an exception or a fatal error fails it with PHP's words", async () => {
    const p = web.project({ hooks });
    for (const [code, words] of [
      [
        "echo 'so far'; throw new RuntimeException('no table');",
        /so far[^]*RuntimeException: no table in .*migrate.php/,
      ],
      ["for ($a = [];;) $a[] = str_repeat('x', 999);", /Fatal error: Allowed memory size/],
    ]) {
      expect((await p.exits(1, p.repo.commit(migration(code)))).stderr).toMatch(words);
      expectTidy(p);
    }
  });

  test("a request that is repeated on the way runs it once", async () => {
    const p = web.project({ hooks });
    const { files, runs } = counted();
    await intercept(p, async (_, pass) => {
      const answers = await Promise.all([pass(), pass(), pass()]);
      await pass();
      return answers.find(({ body }) => body.includes("[hgdeploy done")) ?? answers[0];
    });
    await p.ok(p.repo.commit(files));
    expect(runs()).toBe(1);
    expectTidy(p);
  });
});

describe("on any host", () => {
  const web = useWeb("nginx-fpm", server);

  test("a lost answer fails it, says that it may have run, and brings no second run", async () => {
    const p = web.project({ hooks });
    const { files, runs } = counted();
    await intercept(p, (_, pass) => pass().then(() => Promise.reject(new Error("dropped"))));
    expect((await p.exits(1, p.repo.commit(files))).stderr).toContain("may have run");
    expect(runs()).toBe(1);
    expectTidy(p);
  });

  test.each([
    ["a syntax error", "}", {}, 1, /ParseError/],
    ["a status of 500", "http_response_code(500); die('no database');", {}, 1, /no database[^]*status 500/],
    ["a redirect", "header('Location: /'); echo 'moved on';", {}, 0, /moved on/],
    ["exit", "exit(1);", {}, 0, /called exit.*"expectText"/],
    ["exit without the expected text", "die('cannot connect');", { expectText: "done" }, 1, /cannot connect/],
    [
      "a destructor that throws",
      "class A { function __destruct() { throw new Exception('late'); } } $a = new A;",
      {},
      1,
      /Uncaught Exception: late/,
    ],
    [
      "a shutdown function that throws",
      "register_shutdown_function(function () { throw new Exception('late'); });",
      {},
      1,
      /Uncaught Exception: late/,
    ],
    [
      "a shutdown function without memory",
      "register_shutdown_function(function () { ini_set('memory_limit', '8M'); str_repeat('x', 1 << 24); });",
      {},
      1,
      /memory/,
    ],
    [
      "a shutdown function that ends all buffers",
      "register_shutdown_function(function () { while (ob_get_level()) ob_end_clean(); echo 'bye'; });",
      {},
      0,
      /bye/,
    ],
    [
      "an error handler that exits",
      "set_error_handler(function ($n, $text) { die($text); }); echo $nope;",
      {},
      0,
      /^(?![^]*ob_end_flush)[^]*Undefined variable/,
    ],
    ["a time-out", "sleep(2);", { timeout: 0.5 }, 1, /no answer in 0.5 s[^]*may still be running/],
    ["a missing file", "", { php: "typo.php" }, 1, /typo.php is not on the host/],
  ])("%s is reported", async (_, code, options, exitCode, words) => {
    const p = web.project({ hooks: { after: [{ ...hooks.after[0], ...options }] } });
    expect((await p.exits(exitCode, p.repo.commit(migration(code)))).output).toMatch(words);
    expectTidy(p);
  });

  test("a maintenance marker that shuts it out is named", async () => {
    const p = web.project();
    const { url } = await intercept(p, (_, pass) => (p.exists("down.html") ? { status: 503 } : pass()));
    p.change({ siteUrl: url, maintenance: "down.html", hooks: { after: { ...hooks.after[0], maintenance: true } } });
    expect((await p.exits(1, p.repo.commit(migration("")))).stderr).toContain("maintenance marker down.html");
  });

  test("it runs before a first deploy, when there is no state folder", async () => {
    const p = web.project({ hooks: { before: [{ php: "dump.php" }] } });
    p.edit({ "dump.php": "<?php echo 'dumped';" });
    expect((await p.ok(p.repo.commit({ "dump.php": "<?php echo 'dumped';" }))).output).toContain("dumped");
    expectTidy(p);
  });

  test("without siteUrl it is a mistake in the configuration", async () => {
    expect((await web.project({ hooks, siteUrl: undefined }).exits(2, "deploy")).stderr).toContain('needs "siteUrl"');
  });
});
