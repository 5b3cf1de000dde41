// How each server is configured. A recipe writes its files into `etc`, and gives the command that starts it and
// the keys of a target that reach it.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unpacked } from "../../../scripts/setup/locations.js";
import { ACCOUNT, ETC } from "./sandbox.js";

export const RECIPES = {
  vsftpd: (server) => vsftpd(server),
  "vsftpd-tls": (server) => vsftpd(server, "explicit"),
  "vsftpd-implicit": (server) => vsftpd(server, "implicit"),
  proftpd: (server) => proftpd(server),
  "proftpd-tls": (server) => proftpd(server, "explicit"),
  "pure-ftpd": pureFtpd,
  openssh,
};

/** Writes a configuration in which an extra line takes the place of a default one with the same keyword. */
function configure({ etc, extraConfig }, defaults, always = []) {
  const keyword = (line) => line.trim().split(/[\s=]/)[0].toLowerCase();
  const replaced = new Set(extraConfig.map(keyword));
  const lines = [...always, ...defaults.filter((line) => line && !replaced.has(keyword(line))), ...extraConfig];
  writeFileSync(join(etc, "server.conf"), `${lines.join("\n")}\n`);
  return `${ETC}/server.conf`;
}

function ftpAccess({ etc, host }, tls) {
  if (!tls) return { scheme: "ftp", chrooted: true, config: {} };
  const ca = join(etc, "cert.pem");
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 7 -subj /CN=localhost";
  const names = ["-addext", `subjectAltName=DNS:localhost,IP:${host}`];
  execFileSync("openssl", [...request.split(" "), ...names, "-keyout", join(etc, "key.pem"), "-out", ca], {
    stdio: "pipe",
  });
  return { scheme: "ftps", chrooted: true, config: { tls: { ca, ...(tls === "implicit" && { implicit: true }) } } };
}

function vsftpd(server, tls) {
  const file = configure(server, [
    "listen=YES",
    `listen_address=${server.host}`,
    `listen_port=${server.port}`,
    "anonymous_enable=NO",
    "local_enable=YES",
    "write_enable=YES",
    "local_umask=022",
    "chroot_local_user=YES",
    "allow_writeable_chroot=YES",
    "secure_chroot_dir=/run/empty",
    "pam_service_name=other",
    "seccomp_sandbox=NO",
    // Its own namespaces for each login are slow to make, and it is in a sandbox already.
    "isolate=NO",
    "isolate_network=NO",
    "delay_failed_login=0",
    `max_per_ip=${server.maxConnections ?? 0}`,
    ...(server.logFile ? ["xferlog_enable=YES", "log_ftp_protocol=YES", `vsftpd_log_file=${server.logFile}`] : []),
    ...(tls ? ["ssl_enable=YES", "require_ssl_reuse=YES"] : []),
    ...(tls ? [`rsa_cert_file=${ETC}/cert.pem`, `rsa_private_key_file=${ETC}/key.pem`] : []),
    tls === "implicit" && "implicit_ssl=YES",
  ]);
  return { ...ftpAccess(server, tls), command: [unpacked("vsftpd", "usr/sbin/vsftpd"), file] };
}

function proftpd(server, tls) {
  const defaults = [
    "ServerType standalone",
    `DefaultAddress ${server.host}`,
    `Port ${server.port}`,
    "SocketBindTight on",
    "UseIPv6 off",
    "UseReverseDNS off",
    "User nobody",
    "Group nobody",
    "AuthOrder mod_auth_unix.c",
    "RequireValidShell off",
    "UseFtpUsers off",
    "DefaultRoot ~",
    "AllowOverwrite on",
    "Umask 022",
    "DelayEngine off",
    "WtmpLog off",
    "PidFile /run/proftpd.pid",
    "ScoreboardFile /run/proftpd.scoreboard",
    server.logFile && `ExtendedLog ${server.logFile} ALL commands`,
    server.maxConnections && `MaxClientsPerHost ${server.maxConnections}`,
    ...(tls ? ["TLSEngine on", "TLSRequired on"] : []),
    ...(tls ? [`TLSECCertificateFile ${ETC}/cert.pem`, `TLSECCertificateKeyFile ${ETC}/key.pem`] : []),
  ];
  const always = ['LogFormat commands "%r %s"'];
  if (tls) always.push(`ModulePath ${unpacked("proftpd-mod-crypto", "usr/lib/proftpd")}`, "LoadModule mod_tls.c");
  const file = configure(server, defaults, always);
  return { ...ftpAccess(server, tls), command: [unpacked("proftpd-core", "usr/sbin/proftpd"), "-n", "-c", file] };
}

function pureFtpd(server) {
  const command = [
    unpacked("pure-ftpd", "usr/sbin/pure-ftpd"),
    `--bind=${server.host},${server.port}`,
    "--ipv4only",
    "--login=unix",
    "--noanonymous",
    "--chrooteveryone",
    "--dontresolve",
    "--maxclientsnumber=200",
    "--pidfile=/run/pure-ftpd.pid",
    server.logFile && `--altlog=clf:${server.logFile}`,
    server.maxConnections && `--maxclientsperip=${server.maxConnections}`,
    ...server.extraConfig.flatMap((line) => line.split(" ")),
  ];
  return { ...ftpAccess(server), command: command.filter(Boolean) };
}

export function generateKey(file, type = "ed25519", passphrase = "") {
  execFileSync("ssh-keygen", ["-q", "-t", type, "-N", passphrase, "-C", "test", "-f", file]);
  return readFileSync(`${file}.pub`, "utf8").trim();
}

function openssh(server) {
  const { etc, host, port } = server;
  const knownHosts = join(etc, "known_hosts");
  const hostKey = generateKey(join(etc, "host_key"));
  writeFileSync(knownHosts, `${port === 22 ? host : `[${host}]:${port}`} ${hostKey}\n`);
  const privateKey = join(etc, "id_ed25519");
  const authorizedKeys = join(etc, "authorized_keys");
  writeFileSync(authorizedKeys, `${generateKey(privateKey)}\n`);

  // Later releases of OpenSSH are several programs, and hold a failed login against the client's address.
  const part = (name) => unpacked("openssh-server", "usr/lib/openssh", name);
  const defaults = [
    `ListenAddress ${host}:${port}`,
    `AuthorizedKeysFile ${authorizedKeys}`,
    `AllowUsers ${ACCOUNT.user}`,
    "StrictModes no",
    "UsePAM no",
    "PasswordAuthentication yes",
    "KbdInteractiveAuthentication no",
    "Subsystem sftp internal-sftp",
    "PidFile none",
    `MaxStartups ${server.maxConnections ?? 100}`,
    ...(existsSync(part("sshd-session")) ? [`SshdSessionPath ${part("sshd-session")}`, "PerSourcePenalties no"] : []),
    existsSync(part("sshd-auth")) && `SshdAuthPath ${part("sshd-auth")}`,
  ];
  const file = configure(server, defaults, [`HostKey ${ETC}/host_key`]);
  return {
    scheme: "sftp",
    chrooted: false,
    config: { knownHosts },
    ssh: { hostKey, knownHosts, privateKey, authorizedKeys },
    command: [unpacked("openssh-server", "usr/sbin/sshd"), "-D", "-e", "-f", file],
  };
}
