import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fromWholePathGlob } from "../../../src/operations/init/import/globs.ts";
import { importSettings } from "../../../src/operations/init/import/index.ts";
import { parsePhpIni } from "../../../src/operations/init/import/php-ini.ts";
import { createTarget } from "../../../src/config/resolve.ts";
import { compilePatterns } from "../../../src/plan/patterns.ts";
import { tempDir, writeFiles } from "../../support/disk.js";

/** The one tool's result. Whatever the files hold, it has no secret, and its targets resolve. */
async function imported(files, dir = tempDir()) {
  writeFiles(dir, files);
  const results = await importSettings(dir);
  expect(results).toHaveLength(1);
  expect(JSON.stringify(results)).not.toContain("hunter2");
  const fixed = { HOME: dir, HGDEPLOY_FINGERPRINT: undefined, HGDEPLOY_PRIVATE_KEY: undefined };
  const env = new Proxy(fixed, {
    get: (_, name) => (name in fixed ? fixed[name] : name.includes("URL") ? "http://x/" : "x"),
  });
  for (const target of Object.values(results[0].targets)) await createTarget(target, { env, cwd: dir });
  const [{ tool, files: read, targets, defaultTarget, exclude, notes }] = results;
  return { tool, files: read, targets, defaultTarget, exclude, notes: notes.join("\n") };
}

test("a repository that no tool has touched gives nothing", async () => {
  const dir = tempDir();
  execFileSync("git", ["init", "-q", dir]);
  writeFiles(dir, { ".hg/hgrc": "[paths]\ndefault = https://example.com/", "deployment.php": "<?php clear();" });
  expect(await importSettings(dir)).toEqual([]);
});

test("git-ftp's scopes, files and rules are imported", async () => {
  const dir = tempDir();
  execFileSync("git", ["init", "-q", dir]);
  const settings = {
    url: "example.com:2121/www",
    user: "me@example.com",
    password: "hunter2",
    syncroot: "./site/",
    "v1.0.url": "ftps://example.com/old",
    "v1.0.insecure": "1",
    "v1.0.proxy": "http://me:hunter2@proxy",
  };
  for (const [key, value] of Object.entries(settings))
    execFileSync("git", ["-C", dir, "config", `git-ftp.${key}`, value]);
  const files = {
    ".git-ftp-config": Buffer.from('\ufeff[git-ftp "test"]\r\nurl = SFTP://example.com/~/t\r\nkey = k\r\n', "utf16le"),
    ".git-ftp-ignore": "# docs\r\n*.md\r\nsite/tests/*\r\nother/*\r\nsite/lib\r\n",
    ".git-ftp-include": "!site/VERSION\nsite/css/:scss/a.scss\nsite/css/a.css:b\n!outside",
    "site/lib/a": "",
    k: "key",
  };
  const result = await imported(files, dir);
  expect(result).toMatchObject({ tool: "git-ftp", defaultTarget: "production" });
  expect(result.targets.production).toEqual({
    url: "ftp://me@example.com@example.com:2121/~/www",
    password: "${PRODUCTION_PASSWORD}",
    root: "site",
    exclude: ["*.md", "/tests/", "/lib"],
    extra: [
      { from: "site/VERSION", to: "VERSION" },
      { from: "site/css", to: "css" },
    ],
  });
  expect(result.targets["v1.0"]).toMatchObject({ password: "${V1_0_PASSWORD}", tls: { implicit: true } });
  expect(result.targets.test).toMatchObject({ url: "sftp://me@example.com@example.com/~/t", privateKey: "k" });
  for (const word of ["PRODUCTION_PASSWORD", "tls.fingerprint", "proxy", "outside", '"site/lib"']) {
    expect(result.notes).toContain(word);
  }
});

test("git-ftp's rules are kept when it has no host", async () => {
  expect(await imported({ ".git-ftp-ignore": "*.md" })).toMatchObject({ exclude: ["*.md", "/.git-ftp-**"] });
});

test("a whole-path glob leaves out the files that the shell's own matching does", () => {
  const part = fc.constantFrom("*", "*", "site/", "a/", "/", "s", "a*/", "?", "[rs]", "[!s]", "{x}", "b");
  const glob = fc.tuple(fc.string({ unit: part, maxLength: 3 }), fc.constantFrom(".x", "b.x", "/*"));
  const globs = fc.sample(glob, { seed: 5, numRuns: 400 }).map((parts) => parts.join(""));
  const names = ["b.x", "s.x", "a/b.x", "a/a/s.x", "site/b.x", "{x}.x", "a/b.y"];
  for (const root of ["", "site", "site/a"]) {
    const script = 'while read -r g; do for f; do case "$R$f" in ($g) printf "%s " "$f";; esac; done; echo; done';
    const options = { input: `${globs.join("\n")}\n`, env: { R: root && `${root}/` }, encoding: "utf8" };
    const expected = execFileSync("/bin/sh", ["-c", script, "sh", ...names], options).split("\n");
    for (const [index, text] of globs.entries()) {
      const matched = names.filter(compilePatterns(fromWholePathGlob(text, root, true)));
      expect(matched.join(" "), `${text} below "${root}"`).toBe(expected[index].trim());
    }
  }
});

test("an INI file is read as PHP reads it", () => {
  const text = [
    "[my site.com] ; note",
    "  a = plain#text ; note",
    'b = "\n\tone;\n\t\\"two\\" x\n"',
    "c[] = 'a;b'\nc[] = local: make all\nd = Off\ne = yes\nf =",
    'g = "C:\\dir\\"\nh = x "y" z\na = last#one',
  ].join("\n");
  const program = "echo json_encode(parse_ini_string(stream_get_contents(STDIN), true));";
  const byPhp = JSON.parse(execFileSync("php", ["-r", program], { input: text, encoding: "utf8" }))["my site.com"];
  const expected = Object.entries(byPhp).map(([key, value]) => [key, [value].flat()]);
  expect([...parsePhpIni(text, "f").get("my site.com")]).toEqual(expected);
});

test("PHPloy's servers, shared settings and commands are imported", async () => {
  const ini = `
    [*]
    exclude[] = 'src/*.scss'
    [default]
    quickmode = ftp://me:hunter2@example.com:21/www
    ssl = true
    branch = main
    exclude[] = "config/*"
    include[] = "dist/:package.json"
    copy[] = "a->b"
    purge[] = "/cache/"
    pre-deploy[] = "make"
    post-deploy[] = "curl https://example.com/?t=hunter2x"
    [stage.example]
    scheme = sftp
    host = stage.example.com
    path = www
    base = src/
    post-deploy-remote[] = "php migrate.php"`;
  const result = await imported({ "phploy.ini": ini, ".phploy": "[stage.example]\nuser = web\npass = hunter2" });
  expect(result).toMatchObject({ tool: "PHPloy", files: ["phploy.ini", ".phploy"], defaultTarget: "default" });
  expect(result.targets).toEqual({
    default: {
      url: "ftps://me@example.com:21/www",
      password: "${DEFAULT_PASSWORD}",
      rev: "main",
      exclude: ["/src/**.scss", "/config/", "/.gitignore", "/.gitmodules", "/phploy.ini", "/.phploy"],
      extra: [{ from: "dist", to: "dist" }],
      hooks: { before: [{ run: "make" }], after: [{ purge: "cache" }] },
    },
    "stage.example": {
      url: "sftp://web@stage.example.com/~/www",
      password: "${STAGE_EXAMPLE_PASSWORD}",
      root: "src",
      exclude: ["*.scss"],
      hooks: { after: [{ remote: "php migrate.php" }] },
    },
  });
  expect(result.notes).toMatch(/not carried over: copy[^]*command 1 of post-deploy may hold a secret/);
});

test("dg/ftp-deployment's masks and jobs are imported", async () => {
  const ini = `[my site]
remote = ftps://me:hunter2@example.com/www  # checked
allowDelete = no
filePermissions = 0644
ignore = "
  *.log
  temp/*
  !temp/.htaccess
"
before[] = local: make
before[] = https://example.com/down
afterUpload[] = "https://example.com/?key=hunter2"
purge[] = temp/cache
after[] = remote: chmod 0775 temp
after[] = remote: unzip a.zip
after[] = upload: live.neon app/local.neon`;
  const result = await imported({ "deployment.ini": ini });
  expect(result.targets["my-site"]).toEqual({
    url: "ftps://me@example.com/www",
    password: "${MY_SITE_PASSWORD}",
    exclude: ["*.log", "/temp/*", "*.bak", ".git*", "Thumbs.db", ".DS_Store", ".idea", "/deployment.ini"],
    hooks: {
      before: [{ run: "make" }],
      beforeSwitch: [{ http: "https://example.com/down" }, { http: "${MY_SITE_HOOK_URL}" }],
      after: [{ purge: "temp/cache" }, { chmod: "temp", mode: "0775" }, { upload: "live.neon", to: "app/local.neon" }],
    },
  });
  for (const word of ["!temp/.htaccess", "job 2 of after", "filepermissions", '"preserve"']) {
    expect(result.notes).toContain(word);
  }
});

test("hgftp's destinations are imported", async () => {
  const paths =
    "default = ssh://example.com/repo\nftp = ftp://me:#hunter2;@example.com/www\ntest =\n  'ftp://example.org/' # checked";
  const result = await imported({ ".hg/hgrc": `[paths]\n${paths}\n# old = ftp://old/\n[ftp]\nchmod_file = 644` });
  expect(result).toMatchObject({
    tool: "hgftp",
    defaultTarget: "production",
    notes: expect.stringContaining("chmod_file"),
  });
  expect(result.targets).toEqual({
    production: { url: "ftp://me@example.com/www", password: "${PRODUCTION_PASSWORD}" },
    test: { url: "ftp://example.org/" },
  });
});

test.each([
  [{ "phploy.ini": '[a]\npass = "hunter2' }, "phploy.ini:2: "],
  [{ "phploy.ini": "[a]\nscheme = sftp.\nhost = h" }, "a.scheme: is not ftp"],
  [{ "deployment.ini": "remote = gopher://me:hunter2@host/" }, "unknown scheme"],
  [{ "deployment.php": "<?php return ['remote' => 'ftp://me:hunter2@host'];" }, "was not run"],
  [{ ".git-ftp-config": '[git-ftp]\npassword = "hunter2' }, ".git-ftp-config:2: "],
  [{ ".git-ftp-ignore": Buffer.from("café", "latin1") }, ".git-ftp-ignore:1: the text is not UTF-8"],
])("the unusable file %# gives a note and no target", async (files, cause) => {
  const { targets, notes } = await imported(files);
  expect([targets, notes]).toEqual([{}, expect.stringContaining(cause)]);
});
