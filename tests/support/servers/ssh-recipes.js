// How each SSH server is configured. startServer says what a recipe is.
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unpacked } from "../../../scripts/setup/locations.js";
import { otherVersion } from "../versions.js";
import { configure } from "./configure.js";
import { proftpdCommand } from "./proftpd.js";
import { ACCOUNT, COLLEAGUE, ETC } from "./sandbox.js";

/** Outside Debian, sshd confines its logins to this folder. */
const WITH_VAR_EMPTY = 'mount -t tmpfs -o mode=755 tmpfs /var && mkdir /var/empty && exec "$0" "$@"';

export const SSH_RECIPES = { openssh, mod_sftp: modSftp, dropbear };

export function generateKey(file, type = "ed25519", passphrase = "") {
  execFileSync("ssh-keygen", ["-q", "-t", type, "-N", passphrase, "-C", "test", "-f", file]);
  return readFileSync(`${file}.pub`, "utf8").trim();
}

/** Writes the host's key and a user's key, and gives all of a recipe but its command. */
function sshAccess({ etc, host, port }, chrooted) {
  const knownHosts = join(etc, "known_hosts");
  const hostKey = generateKey(join(etc, "host_key"));
  writeFileSync(knownHosts, `${port === 22 ? host : `[${host}]:${port}`} ${hostKey}\n`);
  const privateKey = join(etc, "id_ed25519");
  const authorizedKeys = join(etc, "authorized_keys");
  writeFileSync(authorizedKeys, `${generateKey(privateKey)}\n`);
  return { scheme: "sftp", chrooted, config: { knownHosts }, ssh: { hostKey, knownHosts, privateKey, authorizedKeys } };
}

function openssh(server) {
  const { host, port } = server;
  const access = sshAccess(server, false);
  // Later releases of OpenSSH are several programs, and hold a failed login against the client's address.
  const part = (name) =>
    otherVersion("openssh", "libexec", name) ?? unpacked("openssh-server", "usr/lib/openssh", name);
  const defaults = [
    `ListenAddress ${host}:${port}`,
    `AuthorizedKeysFile ${access.ssh.authorizedKeys}`,
    `AllowUsers ${ACCOUNT.user} ${COLLEAGUE.user}`,
    "StrictModes no",
    !otherVersion("openssh") && "UsePAM no",
    "PasswordAuthentication yes",
    "KbdInteractiveAuthentication no",
    "Subsystem sftp internal-sftp",
    "PidFile none",
    `MaxStartups ${server.maxConnections ?? 100}`,
    ...(existsSync(part("sshd-session")) ? [`SshdSessionPath ${part("sshd-session")}`, "PerSourcePenalties no"] : []),
    existsSync(part("sshd-auth")) && `SshdAuthPath ${part("sshd-auth")}`,
  ];
  const file = configure(server, defaults, [`HostKey ${ETC}/host_key`]);
  const other = otherVersion("openssh", "bin/sshd");
  const sshd = other ? ["sh", "-c", WITH_VAR_EMPTY, other] : [unpacked("openssh-server", "usr/sbin/sshd")];
  return { ...access, command: [...sshd, "-D", "-e", "-f", file] };
}

/** The line of OpenSSH's `extraConfig` that leaves a command nothing but BusyBox, which is put into an empty folder. */
export function busyBoxOnly(folder) {
  chmodSync(folder, 0o755);
  copyFileSync(unpacked("busybox", "bin/busybox"), join(folder, "busybox"));
  execFileSync(join(folder, "busybox"), ["--install", "-s", folder]);
  return `SetEnv PATH=${folder} SHELL=${folder}/sh`;
}

/** Takes the password only. */
function modSftp(server) {
  const command = proftpdCommand(server, "mod_sftp", ["SFTPEngine on", `SFTPHostKey ${ETC}/host_key`]);
  return { ...sshAccess(server, true), command };
}

/** Takes the password only. Its `extraConfig` is arguments. */
function dropbear(server) {
  const { etc, host, port, extraConfig } = server;
  const access = sshAccess(server, false);
  const convert = unpacked("dropbear-bin", "usr/bin/dropbearconvert");
  execFileSync(convert, ["openssh", "dropbear", join(etc, "host_key"), join(etc, "dropbear_key")], { stdio: "pipe" });
  // It has no SFTP of its own, and looks for OpenSSH's at a fixed path, where a fresh machine has none.
  copyFileSync(unpacked("openssh-sftp-server", "usr/lib/openssh/sftp-server"), join(etc, "sftp-server"));
  const dispatch = `case $SSH_ORIGINAL_COMMAND in sftp | */sftp-server) exec ${ETC}/sftp-server;; esac; eval "$SSH_ORIGINAL_COMMAND"`;
  const options = ["-F", "-E", "-P", "/run/dropbear.pid", "-r", `${ETC}/dropbear_key`, "-p", `${host}:${port}`];
  const more = extraConfig.flatMap((line) => line.split(" "));
  return { ...access, command: [unpacked("dropbear-bin", "usr/sbin/dropbear"), ...options, "-c", dispatch, ...more] };
}
