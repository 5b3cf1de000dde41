// Deploys a sample Mercurial site to an FTP server on loopback, changes it, and deploys the change. All of it happens
// in a temporary folder, which is removed afterwards unless --keep is given.
import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { startFtpServer } from "./ftp-server.js";

const CLI = fileURLToPath(new URL("../dist/bin/hgdeploy.js", import.meta.url));
const SAMPLE = fileURLToPath(new URL("../fixtures/demo-site", import.meta.url));
const UPLOAD = { path: "uploads/visitor.txt", content: "Sent in by a visitor.\n" };

const dir = fs.mkdtempSync(join(tmpdir(), "hgdeploy-demo-"));
const [repository, host] = [join(dir, "repository"), join(dir, "host")];
const site = join(host, "www");
const password = randomUUID();
const env = { ...process.env, HGRCPATH: "", HGPLAIN: "1", HGUSER: "demo <demo@example.com>", FTP_PASSWORD: password };

fs.mkdirSync(repository);
fs.mkdirSync(site, { recursive: true });
const server = await startFtpServer({ root: host, user: "demo", password });
try {
  await demonstrate();
} catch (error) {
  console.error(`error: the demo failed: ${error.message}`);
  process.exitCode = 1;
} finally {
  await server.stop();
  if (process.argv.includes("--keep")) console.log(`\nThe repository and the host's folder are in ${dir}`);
  else fs.rmSync(dir, { recursive: true, force: true });
}

async function demonstrate() {
  step("A site in Mercurial, and an empty FTP host on this machine");
  const target = { url: `ftp://demo@127.0.0.1:${server.port}/www`, password: "${FTP_PASSWORD}" };
  const config = JSON.stringify({ targets: { demo: target } }, null, 2);
  fs.writeFileSync(join(repository, "deploy.config.json"), `${config}\n`);
  fs.cpSync(join(SAMPLE, "first"), repository, { recursive: true });
  hg("init");
  hg("commit", "--addremove", "--message", "Open the site");
  console.log(`deploy.config.json:\n${config}`);

  step("The first deploy sends everything");
  await hgdeploy("0");

  step(`A visitor uploads ${UPLOAD.path}, and the site gets a new commit`);
  fs.mkdirSync(join(site, "uploads"));
  fs.writeFileSync(join(site, UPLOAD.path), UPLOAD.content);
  fs.cpSync(join(SAMPLE, "second"), repository, { recursive: true });
  hg("remove", "offers");
  hg("commit", "--addremove", "--message", "Change to spring");
  await hgdeploy("changes", "0:1");

  step("A dry run shows the plan and writes nothing");
  await hgdeploy("0:1", "--dry-run");

  step("Deploying the range moves only what changed");
  await hgdeploy("0:1");
  await hgdeploy("status");

  step("The host's folder");
  const live = filesIn(site);
  for (const path of Object.keys(live)) console.log(`  ${path}`);
  hg("--config", "ui.archivemeta=false", "archive", "--rev=1", "--exclude=deploy.config.json", join(dir, "archive"));
  if (!isDeepStrictEqual(live, { ...filesIn(join(dir, "archive")), [UPLOAD.path]: UPLOAD.content })) {
    throw new Error("the host differs from revision 1");
  }
  console.log("\nThe host equals `hg archive` of revision 1, and the visitor's upload is still there.");
}

function step(title) {
  console.log(`\n== ${title}`);
}

function hg(...args) {
  execFileSync("hg", args, { cwd: repository, env, stdio: "pipe" });
}

/** Asynchronous, since the server runs in this process. */
async function hgdeploy(...args) {
  const command = `hgdeploy ${args.join(" ")}`;
  console.log(`$ ${command}`);
  const [code] = await once(
    spawn(process.execPath, [CLI, ...args], { cwd: repository, env, stdio: "inherit" }),
    "close",
  );
  if (code !== 0) throw new Error(`${command} exited with ${code}`);
}

function filesIn(folder) {
  const paths = fs.readdirSync(folder, { recursive: true }).map((path) => path.replaceAll(sep, "/"));
  const files = paths.filter((path) => !path.startsWith(".hgdeploy") && fs.statSync(join(folder, path)).isFile());
  return Object.fromEntries(files.sort().map((path) => [path, fs.readFileSync(join(folder, path), "latin1")]));
}
