// How each tool is run. `command` gives what is timed; `seed` puts a revision on the host's disk, untimed, just as
// the tool would have left it; `source` is the folder that it reads, if not the revision's tree. Over SSH all log in
// with the same key, and all compress where they can.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { PROJECT, unpacked } from "../scripts/setup/locations.js";
import { ACCOUNT } from "../tests/support/servers.js";

const TRANSFERS = 8;

export const PEERS = ["lftp", "rclone", "git-ftp"];

const copyTree = ({ site }, revision) => execFileSync("cp", ["-a", `${revision.tree}/.`, site.dir]);

function sshCommand({ server: { ssh } }) {
  return `ssh -F none -a -x -C -c aes128-gcm@openssh.com -o KexAlgorithms=curve25519-sha256 -o BatchMode=yes -o UserKnownHostsFile=${ssh.knownHosts} -i ${ssh.privateKey}`;
}

/** `word` is a revision or a command. */
export function hgdeployCommand({ history, scratch }, word, target) {
  const config = join(scratch, "deploy.config.json");
  fs.writeFileSync(config, JSON.stringify({ targets: { bench: { ...target, ...history.settings } } }));
  const cli = join(PROJECT, "dist/bin/hgdeploy.js");
  return [process.execPath, cli, word, "-R", join(history.dir, history.kind), "-c", config];
}

export function remoteTarget({ site, server, siteUrl }, { bundle, client } = {}) {
  const { password, ...access } = site.config;
  const login = server.ssh ? { privateKey: server.ssh.privateKey } : { password };
  return { ...access, ...login, connections: TRANSFERS, client, ...(bundle && { bundle, siteUrl }) };
}

const hgdeploy = (settings) => ({
  needsPhp: settings.bundle,
  source: ({ history }) => join(history.dir, history.kind, `.${history.kind}`),
  command: (host, revision) => hgdeployCommand(host, revision[host.history.kind], remoteTarget(host, settings)),
  rollBack: (host) => hgdeployCommand(host, "rollback", remoteTarget(host, settings)),
  backUp: (host) => [...hgdeployCommand(host, "backup", remoteTarget(host, settings)), "backup.tar.gz"],
  build(host, revision) {
    const [program, ...args] = hgdeployCommand(host, "build", remoteTarget(host, settings));
    execFileSync(program, [...args, revision[host.history.kind], "-q"], { env: host.env });
  },
  seed(host, revision) {
    const [program, ...args] = hgdeployCommand(host, revision[host.history.kind], {
      url: pathToFileURL(host.site.dir).href,
    });
    execFileSync(program, [...args, "-q"], { env: host.env });
  },
});

export const TOOLS = {
  hgdeploy: hgdeploy({}),
  "hgdeploy-bundle": hgdeploy({ bundle: true }),
  "hgdeploy-standard": hgdeploy({ client: "standard" }),

  lftp: {
    seed: copyTree,
    command(host, revision) {
      const { site, server } = host;
      const { tls } = site.config;
      const scheme = server.ssh ? "sftp" : tls?.implicit ? "ftps" : "ftp";
      const settings = server.ssh
        ? [`sftp:connect-program "${sshCommand(host)}"`, "sftp:max-packets-in-flight 64"]
        : [
            "ftp:use-mlsd yes",
            ...(tls ? ["ftp:ssl-force yes", `ssl:ca-file ${tls.ca}`] : ["ftp:ssl-allow no", "ftp:sync-mode no"]),
          ];
      const script = [
        ...["net:max-retries 3", ...settings].map((setting) => `set ${setting}`),
        `open -u ${ACCOUNT.user},${server.ssh ? "" : ACCOUNT.password} ${scheme}://${server.host}:${server.port}`,
        `mirror --reverse --delete --no-perms --parallel=${TRANSFERS} "${revision.tree}" ${site.settings.path}`,
      ];
      return ["lftp", "--norc", "-c", script.join("; ")];
    },
  },

  rclone: {
    seed: copyTree,
    command({ site, server, scratch }, revision) {
      const { tls } = site.config;
      const remote = server.ssh
        ? {
            type: "sftp",
            key_file: server.ssh.privateKey,
            known_hosts_file: server.ssh.knownHosts,
            disable_hashcheck: true,
            shell_type: "none",
          }
        : {
            type: "ftp",
            pass: execFileSync("rclone", ["obscure", ACCOUNT.password], { encoding: "utf8" }).trim(),
            writing_mdtm: server.name.startsWith("vsftpd"),
            ...(tls && { [tls.implicit ? "tls" : "explicit_tls"]: true }),
          };
      const lines = Object.entries({ ...remote, host: server.host, port: server.port, user: ACCOUNT.user });
      const config = join(scratch, "rclone.conf");
      fs.writeFileSync(config, `[host]\n${lines.map(([key, value]) => `${key} = ${value}\n`).join("")}`);
      // Its FTP client does not read --ca-cert.
      const flags = [
        `--transfers=${TRANSFERS}`,
        `--checkers=${TRANSFERS}`,
        ...(tls ? ["--ftp-no-check-certificate"] : []),
      ];
      return ["rclone", "sync", `--config=${config}`, ...flags, revision.tree, `host:${site.settings.path}`];
    },
  },

  "git-ftp": {
    seed(host, revision) {
      copyTree(host, revision);
      fs.writeFileSync(join(host.site.dir, ".git-ftp.log"), `${revision.git}\n`);
    },
    command({ site, server, history, scratch, env }, revision) {
      const clone = join(scratch, "clone");
      if (!fs.existsSync(clone)) execFileSync("git", ["clone", "-qn", join(history.dir, "git"), clone], { env });
      execFileSync("git", ["-C", clone, "checkout", "-qfB", "bench", revision.git], { env });
      const { tls } = site.config;
      // Over TLS 1.3, curl's uploads to ProFTPD arrive damaged.
      fs.writeFileSync(join(scratch, ".curlrc"), tls ? "tls-max = 1.2\n" : "");
      const scheme = server.ssh ? "sftp" : !tls ? "ftp" : tls.implicit ? "ftps" : "ftpes";
      const login = server.ssh
        ? ["--key", server.ssh.privateKey, "--pubkey", `${server.ssh.privateKey}.pub`, "--insecure"]
        : ["--passwd", ACCOUNT.password, ...(tls ? ["--cacert", tls.ca] : [])];
      const action = fs.existsSync(join(site.dir, ".git-ftp.log")) ? "push" : "init";
      const url = `${scheme}://${server.host}:${server.port}${server.ssh ? "/" : ""}${site.settings.path}`;
      return ["git", "-C", clone, "ftp", action, "--user", ACCOUNT.user, ...login, url];
    },
  },

  rsync: {
    needsShell: true,
    seed: copyTree,
    command(host, revision) {
      const { site, server } = host;
      // The account may not be allowed into the project's folder.
      const rsync = join(server.home, "rsync");
      if (!fs.existsSync(rsync)) fs.copyFileSync(unpacked("rsync", "usr/bin/rsync"), rsync);
      const shell = [`--rsh=${sshCommand(host).replace(" -C", "")} -p ${server.port}`, `--rsync-path=${rsync}`];
      return [rsync, "-az", "--delete", ...shell, `${revision.tree}/`, `${ACCOUNT.user}@${server.host}:${site.dir}/`];
    },
  },
};
