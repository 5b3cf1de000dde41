// Twig compiles a template again only if its time is not before that of the compiled copy.
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { sample } from "../../support/sample.js";
import { useWeb } from "../../support/served-sites.js";
import { TWIG } from "../../support/servers.js";

const twig = tempDir();
fs.chmodSync(twig, 0o755);
fs.cpSync(TWIG, join(twig, "Twig"), { recursive: true });

const INDEX = `<?php require '${twig}/Twig/autoload.php';
$options = ['cache' => __DIR__ . '/cache', 'auto_reload' => true];
echo (new Twig\\Environment(new Twig\\Loader\\FilesystemLoader(__DIR__), $options))->render('page.twig');`;

describe.each(
  sample(/^(vsftpd false|openssh true)/, [
    ["proftpd", false],
    ["vsftpd", false],
    ["openssh", false],
    ["proftpd", true],
    ["openssh", true],
  ]),
)("on %s, with bundle %s", (name, bundle) => {
  const web = useWeb("nginx-fpm", useServer(name));

  test("a visitor who compiles the old template during the upload doesn't pin it", async () => {
    const p = web.project({ bundle });
    await p.release({ "index.php": INDEX, "page.twig": "one" });
    p.change({ hooks: { beforeSwitch: [{ run: "sleep 1" }, { http: p.siteUrl, expectText: "one" }] } });
    await p.release({ "page.twig": "two" });
    expect(await p.get()).toBe("two");
  });

  test("a template that fails its health check is not served after the rollback", async () => {
    const p = web.project({ bundle });
    await p.release({ "index.php": INDEX, "page.twig": "one" });
    expect(await p.get()).toBe("one");
    p.change({ hooks: { after: { http: p.siteUrl, healthCheck: true, retries: 0 } } });
    const broken = p.repo.commit({ "page.twig": '{% include "missing.twig" %}' });
    expect((await p.exits(1, broken)).stderr).toMatch(/500[^]*Service is back/);
    expect(await p.get()).toBe("one");
  });

  test("an edit of the same size right after a deploy is noticed", async () => {
    const p = web.project({ bundle });
    await p.release({ "page.twig": "one" });
    p.edit({ "page.twig": "eno" });
    await p.exits(3, p.repo.commit({ "page.twig": "two" }));
  });
});
