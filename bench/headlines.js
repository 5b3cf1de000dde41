// The rows of the short mode. Each is a claim, with all the runs that it takes to check it.
import { DELETION, INSERTION, NO_CACHE, speedCase, upgradeCase } from "./cases.js";

/** Runs of a few seconds are made three times. */
const RUNS = 3;

const on = (serverName, toolName, each, runs = 1) => ({ serverName, toolName, runs, ...each });
const bundled = (each, runs) => ["openssh", "proftpd"].map((server) => on(server, "hgdeploy-bundle", each, runs));
const besideRsync = (each, runs) => [...bundled(each, runs), on("openssh", "rsync", each, runs)];

/** lftp is far the fastest peer at a first deploy, and git-ftp at the smallest ones. The others would take minutes. */
const besidePeers = (server) => [
  on(server, "hgdeploy", speedCase(["first"])),
  on(server, "hgdeploy", speedCase(["release", "fix", "noop"]), RUNS),
  on(server, "lftp", speedCase(["first", "release"])),
  on(server, "rclone", speedCase(["release"])),
  on(server, "git-ftp", speedCase(["release", "fix", "noop"])),
];

export const HEADLINES = {
  bundle: besideRsync(speedCase(["first", "release", "rollback"]), RUNS),
  "no-cache": bundled(NO_CACHE, RUNS),
  upgrade: besideRsync(upgradeCase("upgrade"), RUNS),
  "upgrade-5mbit": besideRsync(upgradeCase("upgrade-5mbit", 5)),
  deletion: ["vsftpd", "openssh"].map((server) => on(server, "hgdeploy", DELETION)),
  insertion: besideRsync(INSERTION),
  sftp: besidePeers("openssh"),
  ftp: besidePeers("proftpd"),
};
