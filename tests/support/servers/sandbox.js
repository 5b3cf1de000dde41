// Runs a server in mount and process namespaces of its own. The account exists only in there, and everything in
// there ends when its standard input closes, so that not even a killed test leaves a server behind.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const ACCOUNT = { user: "web", password: "pw-7Hq2-test", uid: 4242 };
/** A second account, with the same password. */
export const COLLEAGUE = { user: "colleague", uid: 4243 };
/** Both accounts are in the first, and neither is in the second. */
export const GROUPS = { shared: 4300, foreign: 4301 };

const isRoot = process.getuid() === 0;

// Without root, a user namespace maps the developer to the account, and a subordinate id to root.
const ROOTLESS = ["--map-auto", `--map-user=${ACCOUNT.uid}`, `--map-group=${ACCOUNT.uid}`, "--setuid=0", "--setgid=0"];

// Servers insist that root owns their configuration, hence the copy.
const INIT = `
  mount -t tmpfs -o mode=755 tmpfs /run
  mkdir /run/sshd /run/empty
  cp -r "$0/etc" /run/etc
  for name in passwd group shadow pam.d; do mount --bind /run/etc/$name /etc/$name; done
  { "$@" </dev/null || true; echo "sandbox: the server ended"; } &
  read -r _`;

/** Where the server finds the files of `etc`. */
export const ETC = "/run/etc";

export function giveToAccount(path) {
  if (isRoot) execFileSync("chown", ["-hR", `${ACCOUNT.uid}:${ACCOUNT.uid}`, path]);
}

export function writeAccount(etc, home) {
  const { user, password, uid } = ACCOUNT;
  const hash = execFileSync("openssl", ["passwd", "-1", "-stdin"], { input: password, encoding: "utf8" }).trim();
  const accounts = [
    ["root", 0, "/root"],
    ["sshd", 101, "/run/sshd"],
    ["ftp", 102, "/run/empty"],
    ["nobody", 65534, "/run/empty"],
    [user, uid, home],
    [COLLEAGUE.user, COLLEAGUE.uid, home],
  ];
  const write = (file, line) => writeFileSync(join(etc, file), accounts.map((each) => `${line(...each)}\n`).join(""));
  write("passwd", (name, id, folder) => `${name}:x:${id}:${id}::${folder}:/bin/sh`);
  write("group", (name, id) => `${name}:x:${id}:`);
  appendFileSync(
    join(etc, "group"),
    `shared:x:${GROUPS.shared}:${user},${COLLEAGUE.user}\nforeign:x:${GROUPS.foreign}:\n`,
  );
  write("shadow", (name, _, folder) => `${name}:${folder === home ? hash : "*"}:20000::::::`);
  mkdirSync(join(etc, "pam.d"));
  writeFileSync(
    join(etc, "pam.d/other"),
    "auth required pam_unix.so nodelay\naccount required pam_permit.so\nsession required pam_permit.so\n",
  );
}

/** Starts `command`, with `dir`/etc as its configuration, and resolves once `port` listens. Gives the way to stop it, and one to run a shell command as its root. */
export async function startSandbox({ dir, command, port, prefix = [], env = {} }) {
  const logFile = join(dir, "output.log");
  const output = openSync(logFile, "a");
  const unshare = ["unshare", ...(isRoot ? [] : ROOTLESS), "--mount", "--pid", "--fork"];
  const [program, ...args] = [...prefix, ...unshare, "sh", "-ec", INIT, dir, ...command];
  const child = spawn(program, args, {
    cwd: dir,
    env: { PATH: "/usr/sbin:/usr/bin:/sbin:/bin", ...env },
    stdio: ["pipe", output, output],
  });
  closeSync(output);
  const exited = once(child, "exit");
  const stop = async () => {
    child.stdin.destroy();
    await exited;
  };

  for (const deadline = Date.now() + 30_000; !listens(child.pid, port); await sleep(10)) {
    const log = readFileSync(logFile, "utf8");
    if (child.exitCode === null && !log.includes("sandbox: the server ended") && Date.now() < deadline) continue;
    await stop();
    const cure = /^(unshare|mount|new.idmap):/m.test(log)
      ? "Servers run in namespaces: be root (in a container, with CAP_SYS_ADMIN), or have a range in /etc/subuid."
      : "Has `node scripts/setup.js test` been run?";
    throw new Error(`${command[0]} did not start:\n${log}\n${cure}`);
  }
  const enter = ["--target", String(child.pid), "--mount", ...(isRoot ? [] : ["--user"])];
  return {
    stop,
    asRoot: (folder, line) => execFileSync("nsenter", [...enter, "sh", "-ec", `cd "$0"; ${line}`, folder]),
    /** The way to a path past what `asRoot` has mounted. */
    inside: (path) => `/proc/${child.pid}/root${path}`,
  };
}

/** Asks the kernel, since a trial connection would count against the server's limits and show in its log. */
function listens(pid, port) {
  const hex = port.toString(16).toUpperCase().padStart(4, "0");
  try {
    const listener = new RegExp(`:${hex} 0+:0000 0A`);
    return ["tcp", "tcp6"].some((table) => listener.test(readFileSync(`/proc/${pid}/net/${table}`, "utf8")));
  } catch {
    return false;
  }
}
