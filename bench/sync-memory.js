// Shows whether `sync --every` grows: it follows a repository that gains a commit every tenth round, over SFTP.
import { execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PROJECT } from "../scripts/setup/locations.js";
import { startServer } from "../tests/support/servers.js";

const ROUNDS = 600;
const scratch = fs.mkdtempSync(join(tmpdir(), "hgdeploy-bench-"));
const env = { PATH: process.env.PATH, HOME: scratch };
const git = (...args) =>
  execFileSync("git", ["-c", "user.name=bench", "-c", "user.email=bench@example.com", ...args], { cwd: scratch, env });
const commit = (n) => {
  fs.writeFileSync(join(scratch, "origin/page.html"), `${n}\n`.repeat(100_000));
  git("-C", "origin", "add", ".");
  git("-C", "origin", "commit", "-qm", `${n}`);
};

const server = await startServer("openssh", { log: false });
try {
  git("init", "-q", "--initial-branch=main", "origin");
  commit(0);
  git("clone", "-q", "--bare", "origin", "clone");
  const targets = { bench: { ...server.newSite().config, rev: "main" } };
  fs.writeFileSync(join(scratch, "clone/deploy.config.json"), JSON.stringify({ targets }));

  const child = fork(join(PROJECT, "dist/bin/hgdeploy.js"), ["sync", "--every", "0.01s", "--json", "-q"], {
    cwd: join(scratch, "clone"),
    env,
    execArgv: ["--expose-gc", `--import=${new URL("live-memory.js", import.meta.url).href}`],
    stdio: ["ignore", "pipe", "inherit", "ipc"],
  });
  let round = 0;
  for await (const line of createInterface({ input: child.stdout })) {
    if (round >= ROUNDS) continue;
    if (!JSON.parse(line).ok) process.exitCode = 1;
    if (++round % 10 === 0) commit(round);
    if (round % 100 > 0) continue;
    child.send("measure");
    console.log(`after ${round} rounds: ${(await once(child, "message"))[0].toFixed(1)} MB in use`);
    if (round === ROUNDS) child.kill("SIGTERM");
  }
} finally {
  await server.stop();
  fs.rmSync(scratch, { recursive: true });
}
