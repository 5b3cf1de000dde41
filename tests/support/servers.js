// Real servers for the tests and the benchmark.
import { execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { FTP_RECIPES } from "./servers/ftp-recipes.js";
import { PROXY_RECIPES } from "./servers/proxy-recipes.js";
import { ACCOUNT, giveToAccount, startSandbox, writeAccount } from "./servers/sandbox.js";
import { SSH_RECIPES } from "./servers/ssh-recipes.js";
import { pageCache, RARE_WEB_RECIPES, WEB_RECIPES, withPhp } from "./servers/web-recipes.js";

export { TWIG, WORDPRESS } from "../../scripts/setup/locations.js";
export { busyBoxOnly, generateKey } from "./servers/ssh-recipes.js";
export { COLLEAGUE, GROUPS } from "./servers/sandbox.js";
export { ACCOUNT };

const RECIPES = { ...FTP_RECIPES, ...SSH_RECIPES };

export const SERVERS = Object.keys(RECIPES);
export const FTP_SERVERS = Object.keys(FTP_RECIPES);
/** What most hosts run. The costly tests keep to these. */
export const COMMON_SERVERS = [
  "vsftpd",
  "vsftpd-tls",
  "vsftpd-implicit",
  "proftpd",
  "proftpd-tls",
  "pure-ftpd",
  "openssh",
];
export const WEB_SERVERS = Object.keys(WEB_RECIPES);
export const PROXIES = Object.keys(PROXY_RECIPES);

/**
 * Starts one of SERVERS, or "local" for a plain folder. Its recipe writes files into `etc`, and gives the command
 * that starts it and the keys of a target that reach it. Options:
 * - `extraConfig`: lines of the server's configuration (arguments, for Pure-FTPd), as an array or as text
 * - `maxConnections`: logins at a time (for OpenSSH: connections that have not logged in yet)
 * - `host`, `port`, and `prefix` (a command to run it under): for a network namespace
 * - `target`: further keys of each site's target that its settings have under the same name, such as `client`
 * - `log: false`: no log of each command
 */
export async function startServer(name, options = {}) {
  if (name !== "local" && !SERVERS.includes(name)) throw new Error(`unknown server: ${name}`);
  const { dir, etc, home } = createFolders();
  let sites = 0;
  const newFolder = () => {
    const folder = join(home, `site${++sites}`);
    mkdirSync(folder);
    return folder;
  };
  if (name === "local") {
    return { name, home, newSite: () => localSite(newFolder()), log: () => "", stop: async () => removeTree(dir) };
  }

  const { host = "127.0.0.1", port = await freePort(), prefix, maxConnections } = options;
  const extraConfig = [options.extraConfig ?? []].flat().flatMap((text) => text.split("\n").filter(Boolean));
  const logs = [join(dir, "output.log"), join(dir, "commands.log")];
  writeFileSync(logs[1], "");
  chmodSync(logs[1], 0o666);
  const logFile = options.log === false ? undefined : logs[1];
  const recipe = RECIPES[name]({ etc, host, port, logFile, extraConfig, maxConnections });
  giveToAccount(home);
  return {
    name,
    host,
    port,
    home,
    /** OpenSSH only: its public `hostKey`, and the files `knownHosts`, `authorizedKeys` and `privateKey`. */
    ssh: recipe.ssh,
    newSite() {
      const folder = newFolder();
      giveToAccount(folder);
      return remoteSite(
        folder,
        recipe.chrooted ? folder.slice(home.length) : folder,
        { host, port, ...recipe },
        options.target,
      );
    },
    log: () => logs.map((file) => readFileSync(file, "utf8")).join(""),
    ...(await launch({ dir, command: recipe.command, port, prefix })),
  };
}

/** Serves a folder with `php -S` as the account. `args` are PHP's own; the other options are those of startServer. */
export async function startPhp(folder, { host = "127.0.0.1", port, prefix, args = [], uid = ACCOUNT.uid } = {}) {
  const { dir } = createFolders();
  port ??= await freePort();
  const asAccount = ["setpriv", `--reuid=${uid}`, `--regid=${uid}`, "--clear-groups"];
  const command = withPhp([...asAccount, "php", ...args, "-S", `${host}:${port}`, "-t", folder]);
  return {
    port,
    url: `http://${host}:${port}/`,
    log: () => readFileSync(join(dir, "output.log"), "utf8"),
    ...(await launch({ dir, command, port, prefix, env: { PHP_CLI_SERVER_WORKERS: "4" } })),
  };
}

/**
 * Serves a folder with one of WEB_SERVERS, or "apache-fcgid". PHP has its opcode cache on, as on a host. Options:
 * - `ini`: PHP's settings, as an object
 * - `listings`: folders without an index are listed
 * - `host`, `port`, `prefix`: as for startServer
 */
export async function startWeb(name, folder, { host = "127.0.0.1", port, prefix, ini = {}, listings = false } = {}) {
  const { dir, etc } = createFolders();
  port ??= await freePort();
  const { command, env } = (WEB_RECIPES[name] ?? RARE_WEB_RECIPES[name])({ etc, host, port, folder, ini, listings });
  return {
    url: `http://${host}:${port}/`,
    log: () => readFileSync(join(dir, "output.log"), "utf8"),
    ...(await launch({ dir, command, port, prefix, env })),
  };
}

/** A page cache in front of the server at a URL. It files pages under `key`, and `tells` a hit in X-Cache. */
export async function startPageCache(url, { key = "$request_uri", tells = true } = {}) {
  const { dir, etc } = createFolders();
  const [host, port] = ["127.0.0.1", await freePort()];
  const command = pageCache({ etc, host, port, upstream: new URL(url).origin, key, tells });
  return { url: `http://${host}:${port}/`, ...(await launch({ dir, command, port })) };
}

/** Starts one of PROXIES. `login` is `{ user, password }`; `url` leaves it out. The log names each connection. */
export async function startProxy(name, { login } = {}) {
  const { dir, etc } = createFolders();
  const port = await freePort();
  const { scheme, command } = PROXY_RECIPES[name]({ etc, port, login, extraConfig: [] });
  return {
    port,
    url: `${scheme}://127.0.0.1:${port}`,
    settings: { protocol: scheme, host: "127.0.0.1", port, login },
    log: () => readFileSync(join(dir, "output.log"), "utf8"),
    ...(await launch({ dir, command, port })),
  };
}

function createFolders() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "hgdeploy-server-")));
  chmodSync(dir, 0o755);
  const [etc, home] = [join(dir, "etc"), join(dir, "home")];
  mkdirSync(etc);
  mkdirSync(home);
  writeAccount(etc, home);
  return { dir, etc, home };
}

async function launch(sandbox) {
  const { stop, asRoot, inside } = await startSandbox(sandbox).catch((error) => {
    removeTree(sandbox.dir);
    throw error;
  });
  let stopped;
  return { asRoot, inside, stop: () => (stopped ??= stop().then(() => removeTree(sandbox.dir))) };
}

/** Tests leave folders that even their owner may not enter. */
function removeTree(dir) {
  execFileSync("sh", ["-c", 'rm -rf "$0" 2>/dev/null || { chmod -R u+rwX "$0" && rm -rf "$0"; }', dir]);
}

/** Stays below the range that the kernel hands out, so that no connection takes the port before the server does. */
async function freePort() {
  for (;;) {
    const port = randomInt(12_000, 32_000);
    const probe = createServer();
    const isFree = await new Promise((resolve) => {
      probe.once("error", () => resolve(false)).listen(port, "127.0.0.1", () => probe.close(() => resolve(true)));
    });
    if (isFree) return port;
  }
}

function localSite(dir) {
  const url = pathToFileURL(dir).href;
  return { dir, url, config: { url }, settings: { protocol: "file", path: dir }, own() {} };
}

function remoteSite(dir, path, { scheme, host, port, config }, target) {
  const { user, password } = ACCOUNT;
  const url = `${scheme}://${user}@${host.includes(":") ? `[${host}]` : host}:${port}${path}`;
  const common = { host, port, user, password: async () => password, path, timeoutMs: 20_000, retries: 2, ...target };
  const tls = config.tls && { implicit: config.tls.implicit ?? false, ca: readFileSync(config.tls.ca, "utf8") };
  const ssh = { privateKeys: [], passphrase: async () => undefined, legacyAlgorithms: false };
  const settings =
    scheme === "sftp"
      ? { protocol: "sftp", ...common, ...ssh, knownHosts: [config.knownHosts] }
      : { protocol: "ftp", ...common, ...(tls && { tls }) };
  return {
    dir,
    url,
    config: { url, password, ...structuredClone(config), ...target },
    settings,
    own: () => giveToAccount(dir),
  };
}
