import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT } from "../../scripts/setup/locations.js";
import { hgdeploy, project, useServer } from "../support/cli.js";
import { tempDir, writeFiles } from "../support/disk.js";
import { createRepository } from "../support/repository.js";

const ftps = useServer("vsftpd-tls");
const sftp = useServer("openssh");
const MINUTES = 60_000;

// The variables that "npm test" sets would aim an inner npm at this project.
const npmEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(?:package|lifecycle|config_(?:local_)?prefix)/.test(name)),
);
const npm = (cwd, ...args) =>
  execFileSync("npm", args, { cwd, env: { ...npmEnv, CC: "false", CXX: "false" }, encoding: "utf8", stdio: "pipe" });

/** A git repository of the project's files as they are now. Packing builds, which must not touch the dist in use. */
function copyOfProject() {
  const repo = createRepository("git");
  const listed = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: PROJECT,
    encoding: "utf8",
  });
  for (const path of listed.split("\0").filter((name) => name && fs.existsSync(join(PROJECT, name)))) {
    fs.cpSync(join(PROJECT, path), join(repo.dir, path));
  }
  repo.commit({});
  return repo;
}

async function installAndDeploy(spec, { global = false } = {}) {
  const dir = tempDir();
  writeFiles(dir, { "package.json": '{ "type": "module" }' });
  npm(dir, "install", "--prefer-offline", ...(global ? ["--global", "--install-links", `--prefix=${dir}`] : []), spec);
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
    const tarball = npm(source, "pack", "--silent").trim().split("\n").at(-1);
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

test("it installs globally from a git URL, and deploys", { timeout: 10 * MINUTES }, async () => {
  const dir = await installAndDeploy(`git+file://${copyOfProject().dir}`, { global: true });
  expect(fs.readdirSync(join(dir, "lib/node_modules/hgdeploy"))).not.toContain("src");
});
