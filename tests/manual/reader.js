// A reader of the manual, with the sample site and a real host. UPDATE_MANUAL=1 writes what they see into the pages.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect } from "vitest";
import { parse } from "yaml";
import { PROJECT } from "../../scripts/setup/locations.js";
import { whoAmI } from "../../src/state/ticket.ts";
import { expand, runAction } from "../support/action-runner.js";
import { BIN } from "../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { createRepository } from "../support/repository.js";
import { ACCOUNT } from "../support/servers.js";
import { onTerminal } from "../support/terminal.js";

export const readPage = (page) => fs.readFileSync(join(PROJECT, page), "utf8");

export function blocksOf(page, language) {
  return [...readPage(page).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\`$`, "gm"))].map(
    ([, block]) => block,
  );
}

/** Without what differs from run to run. */
const steady = (transcript) =>
  transcript
    .replace(/\b[\da-f]{12,}\b|SHA256:\S+|\d{4}-?\d\d-?\d\dT[\d:]+Z|[\d.]+ m?s\b|\d+ min \d+ s|\d+ minutes?/g, "…")
    .replace(/ +/g, " ");

/**
 * The repository has v1.0 and v1.1, and the host has v1.0 as uploaded by hand, with a visitor's file.
 * `aliases` are pairs of a real address and the one that the pages show for it.
 */
export function newReader(server, kind = "git", aliases = []) {
  const repo = createRepository(kind);
  const sample = (name) => snapshot(join(PROJECT, "fixtures/demo-site", name));
  const tag = (name) => repo.run("tag", ...(kind === "hg" ? ["--local"] : []), name);
  Object.assign(repo.env, { GIT_AUTHOR_DATE: "2026-03-01T09:00:00Z", GIT_COMMITTER_DATE: "2026-03-01T09:00:00Z" });
  repo.commit({ ...sample("first"), "README.md": "The bakery's site\n" }, "Open the site");
  tag("v1.0");
  Object.assign(repo.env, { GIT_AUTHOR_DATE: "2026-03-20T09:00:00Z", GIT_COMMITTER_DATE: "2026-03-20T09:00:00Z" });
  repo.commit({ ...sample("second"), offers: null }, "Change to spring");
  tag("v1.1");

  const site = join(server.home, "public_html");
  const edit = (changes, folder = site) => {
    writeFiles(folder, changes);
    execFileSync("chown", ["-R", "--reference", server.home, folder]);
  };
  fs.rmSync(site, { recursive: true, force: true });
  edit({ ...sample("first"), "uploads/cake.jpg": "A visitor's photo" });

  const bin = tempDir();
  fs.symlinkSync(BIN, join(bin, "hgdeploy"));
  const env = { ...repo.env, PATH: `${bin}:${process.env.PATH}`, HGDEPLOY_PASSWORD: ACCOUNT.password };
  const address = `127.0.0.1:${server.port}`;
  const asShown = (output) =>
    aliases
      .reduce((shown, [real, alias]) => shown.replaceAll(real, alias), output)
      .replaceAll(address, "example.com")
      .replaceAll(`[127.0.0.1]:${server.port}`, "example.com")
      .replaceAll("127.0.0.1", "example.com")
      .replaceAll(server.home, "/home/web")
      .replaceAll(repo.dir, "/home/you/bakery")
      .replaceAll(whoAmI(), "you@laptop")
      .replace(/WHO +/, "WHO".padEnd("you@laptop  ".length))
      // A terminal shows a bar in their place, and takes it away again.
      .replace(/^(?:up|down)load(?:ing|ed) \d.*\n/gm, "");

  async function run(command) {
    const line = `exec 2>&1; ${command.replaceAll("example.com", address)}`;
    const child = spawn("sh", ["-c", line], { cwd: repo.dir, env, stdio: ["ignore", "pipe", "inherit"] });
    const [output, [code]] = await Promise.all([text(child.stdout), once(child, "close")]);
    return { code, output };
  }

  async function init() {
    const answers = { Host: `sftp://web@${address}`, "Trust it": "y", Password: ACCOUNT.password };
    const steps = [
      ...Object.keys(answers),
      "folder on the host",
      "uploaded",
      "web address",
      "Leave them out",
      "Try it",
    ];
    const typed = steps.map((question) => [question, `${answers[question] ?? ""}\r`]);
    const { code, screen } = await onTerminal(["init"], { cwd: repo.dir, env: repo.env }, typed);
    return { code, output: screen.replaceAll("\r", "") };
  }

  return {
    repo,
    site,
    edit,
    init,
    live: () => snapshot(site),
    async ok(command) {
      const { code, output } = await run(command);
      expect(code, output).toBe(0);
    },
    configure(keys) {
      const file = join(repo.dir, "deploy.config.json");
      const config = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, "utf8")).targets.production : {};
      const [hostKey] = /SHA256:\S+/.exec(execFileSync("ssh-keygen", ["-lf", server.ssh.knownHosts]));
      const usual = { url: `sftp://web@${address}/~/public_html`, hostKey, exclude: ["/README.md"] };
      fs.writeFileSync(file, JSON.stringify({ targets: { production: { ...usual, ...config, ...keys } } }));
    },
    /** Runs the commands of a page's transcript, and expects to see what it shows. Only the last may fail. */
    async follow(page, index, lastCode = 0) {
      const shown = blocksOf(page, "console")[index];
      const commands = [...shown.matchAll(/^\$ (.*)/gm)].map(([, command]) => command);
      let seen = "";
      for (const [i, command] of commands.entries()) {
        const { code, output } = await (command === "hgdeploy init" ? init() : run(command));
        expect(code, output).toBe(i === commands.length - 1 ? lastCode : 0);
        seen += `$ ${command}\n${asShown(output).replace(/ +$/gm, "")}`;
      }
      // An excerpt has "…" for the lines that it leaves out, and is kept up by hand.
      const parts = shown.split(/^…\n/m);
      if (parts.length > 1) return parts.forEach((part) => expect(steady(seen)).toContain(steady(part)));
      if (!process.env.UPDATE_MANUAL) return expect(steady(seen)).toBe(steady(shown));
      const updated = readPage(page).replace(`\`\`\`console\n${shown}\`\`\``, () => `\`\`\`console\n${seen}\`\`\``);
      fs.writeFileSync(join(PROJECT, page), updated);
    },
    /** Runs a workflow's hgdeploy step in a fresh shallow clone, which has only the secret. */
    async runJob(job, context = {}) {
      const step = job.steps.find(({ uses }) => uses?.includes("/hgdeploy@"));
      const secrets = { HOST_PASSWORD: ACCOUNT.password };
      const inputs = Object.entries(step.with).map(([name, value]) => [name, expand(value, { secrets, ...context })]);
      const clone = repo.clone("--depth=1");
      const result = await runAction(Object.fromEntries(inputs), { workspace: clone.dir, env: clone.env });
      expect(result.code, result.log).toBe(0);
      return { [step.id]: { outputs: result.outputs } };
    },
  };
}

export const workflowsOf = (page) => blocksOf(page, "yaml").map((block) => parse(block));
