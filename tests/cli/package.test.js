import { execFile, execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { PROJECT } from "../../scripts/setup/locations.js";
import { hgdeploy, project, useServer } from "../support/cli.js";
import { tempDir, writeFiles } from "../support/disk.js";
import { copyOfProject, NPM_ENV } from "../support/project-copy.js";

const ftps = useServer("vsftpd-tls");
const sftp = useServer("openssh");
const MINUTES = 60_000;

// Not synchronous, as vitest fails a run in which a worker is deaf for a minute.
const npm = (cwd, ...args) => promisify(execFile)("npm", args, { cwd, env: { ...NPM_ENV, CC: "false", CXX: "false" } });

async function installAndDeploy(spec, { global = false } = {}) {
  const dir = tempDir();
  writeFiles(dir, { "package.json": '{ "type": "module" }' });
  await npm(
    dir,
    "install",
    "--prefer-offline",
    ...(global ? ["--global", "--install-links", "--allow-git=all", `--prefix=${dir}`] : []),
    spec,
  );
  for (const server of [ftps, sftp]) {
    const p = project(server.newSite());
    p.repo.commit({ "a.txt": "1", "b.txt": "b" });
    p.repo.commit({ "a.txt": "2", "b.txt": null });
    for (const revisions of ["0", "0:1"]) {
      const options = { cwd: p.repo.dir, env: p.env, bin: join(dir, global ? "bin" : "node_modules/.bin", "hgdeploy") };
      const { code, output } = await hgdeploy([revisions, "-c", p.configFile], options);
      expect(code, output).toBe(0);
    }
    expect(p.live()).toEqual({ "a.txt": "2" });
  }
  return dir;
}

test(
  "the packed tarball installs with no compiler, deploys, and gives a typed library",
  { timeout: 10 * MINUTES },
  async () => {
    const { dir: source } = copyOfProject();
    fs.symlinkSync(join(PROJECT, "node_modules"), join(source, "node_modules"));
    const tarball = (await npm(source, "pack", "--silent")).stdout.trim().split("\n").at(-1);
    const dir = await installAndDeploy(join(source, tarball));

    const p = project(sftp.newSite());
    p.repo.commit({ "a.txt": "1" });
    writeFiles(dir, {
      "use.ts": `import { createTarget, deploy, type Result } from "hgdeploy";
      const target = await createTarget(${JSON.stringify(p.site.config)}, { env: process.env, cwd: "." });
      const result: Result = await deploy({ target, repository: ${JSON.stringify(p.repo.dir)}, spec: "tip" });
      // @ts-expect-error: the types are not "any"
      void result.nothing;
      console.log(result.added.join());`,
    });
    const types = ["--types", "node", "--typeRoots", join(PROJECT, "node_modules/@types")];
    const tsc = [
      join(PROJECT, "node_modules/typescript/bin/tsc"),
      "--strict",
      "--module",
      "nodenext",
      "--target",
      "es2022",
    ];
    execFileSync(process.execPath, [...tsc, ...types, "use.ts"], { cwd: dir, stdio: "inherit" });
    expect(execFileSync(process.execPath, ["use.js"], { cwd: dir, env: p.env, encoding: "utf8" })).toBe("a.txt\n");
  },
);

// It builds the package once more, so `npm test` leaves it to the full run.
test.skipIf(process.env.TEST_SAMPLE)(
  "it installs globally from a git URL, and deploys",
  { timeout: 10 * MINUTES },
  async () => {
    const dir = await installAndDeploy(`git+file://${copyOfProject().dir}`, { global: true });
    expect(fs.readdirSync(join(dir, "lib/node_modules/hgdeploy"))).not.toContain("src");
  },
);
