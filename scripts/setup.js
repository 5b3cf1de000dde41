// Installs what the tests, the demo or the benchmark lack. It runs before `npm ci`, so it imports only Node itself.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { hasApt, install, librariesOf, notInstalled, run, SetupError, unpack, update } from "./setup/apt.js";
import { PROJECT, unpacked } from "./setup/locations.js";
import { cacheRecipePackages } from "./setup/recipes.js";
import { installVersions } from "./setup/versions.js";
import { fetchWindowsNode } from "./setup/windows-node.js";

// Installing a server would create accounts and start a service, and the FTP servers conflict: they are only unpacked.
const SERVERS = ["vsftpd", "proftpd-core", "proftpd-mod-crypto", "pure-ftpd", "openssh-server", "openssh-sftp-server"];
const RARE_SERVERS = ["inetutils-ftpd", "dropbear-bin", "putty-tools", "microsocks", "tinyproxy-bin"];
const WEB_SERVERS = ["apache2-bin", "nginx", "php-fpm", "libapache2-mod-php"];
const RARE_HOSTS = ["libapache2-mod-fcgid", "php-cgi", "busybox"];
const PYTHON_SERVERS = ["python3-pyftpdlib", "python3-openssl", "python3-aioftp", "python3-twisted"];
const LARAVEL = ["composer", "php-laravel-framework", "php-sqlite3", "php-intl"];
const COMMON = ["mercurial", "git", "git-ftp", "php-cli", "openssl", "openssh-client", "util-linux", "mount"];
const ROOTLESS = process.getuid?.() === 0 ? [] : ["uidmap"];

const PURPOSES = {
  demo: { tools: ["mercurial"], programs: [], data: [] },
  lint: { tools: ["php-cli", "phpmd", "shellcheck"], programs: [], data: [] },
  test: {
    // Without dbus-x11, Chromium would bring in systemd and the system bus, with their accounts.
    tools: [
      ...COMMON,
      ...ROOTLESS,
      ...PYTHON_SERVERS,
      ...LARAVEL,
      "mercurial-evolve",
      "git-lfs",
      "procps",
      "acl",
      "chromium",
    ],
    alongside: { chromium: "dbus-x11" },
    programs: [...SERVERS, ...RARE_SERVERS, ...WEB_SERVERS, ...RARE_HOSTS],
    data: ["wordpress", "php-twig"],
  },
  windows: {
    tools: [...COMMON, ...ROOTLESS, "wine", "wine64", "gcc-mingw-w64-x86-64-win32"],
    programs: SERVERS,
    data: [],
  },
  bench: {
    tools: [...COMMON, "lftp", "rclone", "curl", "iproute2", "python3"],
    programs: [...SERVERS, ...WEB_SERVERS, "rsync"],
    data: ["wordpress"],
  },
};

function setUp(purpose) {
  if (purpose === "versions") {
    setUp("test");
    return installVersions();
  }
  if (purpose !== "build" && !Object.hasOwn(PURPOSES, purpose))
    throw new SetupError("usage: node scripts/setup.js build|lint|test|versions|windows|demo|bench");
  if (!existsSync(join(PROJECT, "node_modules/typescript"))) {
    // "npm install --global git+…" passes its flag on to the clone, and so leaves that without its tools.
    run("npm", ["ci", "--ignore-scripts", "--include=dev", "--global=false"], {
      cwd: PROJECT,
      shell: process.platform === "win32",
    });
  }
  if (purpose === "build") return;
  if (purpose === "demo" && spawnSync("hg", ["--version"]).status === 0) return;

  const { tools, programs, data, alongside = {} } = PURPOSES[purpose];
  if (!hasApt()) {
    throw new SetupError(
      purpose === "demo"
        ? "the demo needs Mercurial. Install it so that `hg` is on the PATH, and run this again."
        : `${purpose} needs Debian's packages, and this system has no apt-get. Use a Debian machine or container.`,
    );
  }
  if (purpose === "test") cacheRecipePackages();
  if (purpose === "windows") fetchWindowsNode();
  const toInstall = notInstalled(tools);
  const toUnpack = [...programs, ...data].filter((name) => !existsSync(unpacked(name)));
  if (toInstall.length + toUnpack.length === 0) return;

  console.error(`Setting up ${[...toInstall, ...toUnpack].join(", ")}`);
  update();
  install(notInstalled([...toInstall.flatMap((name) => [name, alongside[name] ?? name]), ...librariesOf(programs)]));
  toUnpack.forEach(unpack);
}

try {
  setUp(process.argv[2]);
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
