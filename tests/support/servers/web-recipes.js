// How each web server is configured. PHP-FPM runs as the account; mod_php runs as Apache does, as another user.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unpacked } from "../../../scripts/setup/locations.js";
import { otherVersion } from "../versions.js";
import { ACCOUNT, ETC } from "./sandbox.js";

const SOCKET = "/run/php.sock";
/** Where the account finds the PHP of the CGI servers, as it may not be allowed into the project's folder. */
const CGI_HOME = "/run/php";
const MODULES = [
  "authz_core",
  "authz_host",
  "authz_user",
  "authn_core",
  "access_compat",
  "dir",
  "autoindex",
  "rewrite",
  "headers",
];

export const WEB_RECIPES = {
  "apache-fpm": (web) => {
    const handler = `proxy:unix:${SOCKET}|fcgi://localhost`;
    const modules = ["mpm_event", "proxy", "proxy_fcgi"].map(loadModule);
    if (otherVersion("php")) modules.push("ProxyFCGIBackendType GENERIC");
    return afterFpm(web, apache(web, modules, handler));
  },
  "apache-mod-php": (web) => {
    const php = `LoadModule php_module ${onlyFileIn(unpacked("libapache2-mod-php", "usr/lib/apache2/modules"))}`;
    return {
      command: apache(web, [loadModule("mpm_prefork"), php], "application/x-httpd-php"),
      env: phpIni(web, DEBIAN),
    };
  },
  "nginx-fpm": (web) => afterFpm(web, nginx(web)),
};

/** For the tests that are about them. */
export const RARE_WEB_RECIPES = {
  // It starts each PHP process by itself, so each has an opcode cache of its own. All runs as the account, as under suexec.
  "apache-fcgid": (web) => {
    const { program, extensions, mounting } = phpCgi();
    const env = phpIni(web, extensions);
    const lines = [
      loadModule("mpm_event"),
      `LoadModule fcgid_module ${unpacked("libapache2-mod-fcgid", "usr/lib/apache2/modules/mod_fcgid.so")}`,
      "FcgidIPCDir /run/fcgid",
      "FcgidProcessTableFile /run/fcgid.shm",
      ...Object.entries(env).map(([name, value]) => `FcgidInitialEnv ${name} "${value}"`),
      `FcgidWrapper ${program} .php`,
    ];
    const command = apache(web, lines, "fcgid-script", { user: ACCOUNT.user, options: "ExecCGI" });
    return { command: ["sh", "-c", `${mounting} && exec "$@"`, "sh", ...command], env };
  },
};

/** nginx as a page cache that keeps each 200 for an hour, whatever the request or the answer asks for. */
export function pageCache({ upstream, key, tells, ...web }) {
  return nginxWith(
    web,
    "proxy_cache_path /run/pages keys_zone=pages:1m;",
    `location / {
      proxy_pass ${upstream};
      proxy_cache pages;
      proxy_cache_key ${key};
      proxy_cache_valid 200 1h;
      proxy_ignore_headers Cache-Control Expires;
      ${tells ? "add_header X-Cache $upstream_cache_status always;" : ""}
    }`,
  );
}

const DEBIAN = { zend_extension: "opcache", extension: ["tokenizer", "ctype"] };

const mountingPhp = (folder) => `mkdir ${CGI_HOME} && mount --bind "${folder}" ${CGI_HOME}`;

/** A command in which `php` is the version under test. */
export function withPhp(command) {
  if (!otherVersion("php")) return command;
  return ["sh", "-c", `${mountingPhp(otherVersion("php"))} && PATH=${CGI_HOME}/bin:$PATH exec "$@"`, "sh", ...command];
}

function phpCgi() {
  const mounting = mountingPhp(otherVersion("php") ?? unpacked("php-cgi", "usr"));
  if (!otherVersion("php"))
    return {
      program: `${CGI_HOME}/bin/${readdirSync(unpacked("php-cgi", "usr/bin"))[0]}`,
      extensions: DEBIAN,
      mounting,
    };
  // Since 8.5 the opcode cache is built in.
  const folder = otherVersion("php", "lib/php/extensions");
  const [build] = existsSync(folder) ? readdirSync(folder) : [];
  const extensions = build ? { zend_extension: `${CGI_HOME}/lib/php/extensions/${build}/opcache.so` } : {};
  return { program: `${CGI_HOME}/bin/php-cgi`, extensions, mounting };
}

/** The name holds PHP's version. */
const onlyFileIn = (folder) => join(folder, readdirSync(folder)[0]);

const loadModule = (name) =>
  `LoadModule ${name}_module ${unpacked("apache2-bin", `usr/lib/apache2/modules/mod_${name}.so`)}`;

function write({ etc }, name, text) {
  writeFileSync(join(etc, name), `${text}\n`);
  return `${ETC}/${name}`;
}

/** Gives the environment in which PHP reads that file and no other. */
function phpIni(web, extensions) {
  const settings = { ...extensions, display_errors: 0, log_errors: 1, ...web.ini };
  const lines = Object.entries(settings).flatMap(([key, values]) =>
    [values].flat().map((value) => `${key} = "${value}"`),
  );
  return { PHPRC: write(web, "php.ini", lines.join("\n")), PHP_INI_SCAN_DIR: "" };
}

/** conda-forge builds no FPM. php-cgi's own pool shares one opcode cache too. */
function afterCgiPool(web, webServer) {
  const { program, extensions, mounting } = phpCgi();
  const pool = `PHP_FCGI_CHILDREN=4 setpriv --reuid=${ACCOUNT.uid} --regid=${ACCOUNT.uid} --clear-groups ${program}`;
  const start = `${mounting} && chmod 1777 /run && { ${pool} -b ${SOCKET} & } && until chmod 666 ${SOCKET} 2>/dev/null; do sleep 0.05; done`;
  return { command: ["sh", "-c", `${start} && exec "$@"`, "sh", ...webServer], env: phpIni(web, extensions) };
}

function afterFpm(web, webServer) {
  if (otherVersion("php")) return afterCgiPool(web, webServer);
  const pool = write(
    web,
    "fpm.conf",
    `[global]
error_log = /proc/self/fd/2
[account]
user = ${ACCOUNT.user}
listen = ${SOCKET}
listen.owner = nobody
pm = static
pm.max_children = 4`,
  );
  const fpm = onlyFileIn(unpacked("php-fpm", "usr/sbin"));
  const both = `"$0" --daemonize --fpm-config ${pool} && exec "$@"`;
  return { command: ["sh", "-c", both, fpm, ...webServer], env: phpIni(web, DEBIAN) };
}

function apache(web, modules, handler, { user = "nobody", options = "" } = {}) {
  const file = write(
    web,
    "apache.conf",
    `${[...MODULES.map(loadModule), ...modules].join("\n")}
Listen ${web.host}:${web.port}
ServerName localhost
User ${user}
Group ${user}
StartServers 1
PidFile /run/apache.pid
ErrorLog "|/bin/cat"
DocumentRoot "${web.folder}"
DirectoryIndex index.php index.html
<Directory "${web.folder}">
  AllowOverride All
  Options FollowSymLinks ${options} ${web.listings ? "Indexes" : ""}
</Directory>
<Files "*.php">
  SetHandler "${handler}"
</Files>`,
  );
  // When it stops, Apache signals its whole process group.
  return ["setsid", "--wait", unpacked("apache2-bin", "usr/sbin/apache2"), "-DFOREGROUND", "-d", "/run", "-f", file];
}

function nginx(web) {
  return nginxWith(
    web,
    "",
    `root "${web.folder}";
    index index.php index.html;
    autoindex ${web.listings ? "on" : "off"};
    location ~ \\.php$ {
      fastcgi_pass unix:${SOCKET};
      fastcgi_param SCRIPT_FILENAME $request_filename;
      fastcgi_param REQUEST_METHOD $request_method;
      fastcgi_param REQUEST_URI $request_uri;
      fastcgi_param QUERY_STRING $query_string;
      fastcgi_param CONTENT_TYPE $content_type;
      fastcgi_param CONTENT_LENGTH $content_length;
    }`,
  );
}

function nginxWith(web, forAll, forServer) {
  const buffers = ["client_body", "fastcgi", "proxy", "scgi", "uwsgi"].map((use) => `${use}_temp_path /run/${use};`);
  const file = write(
    web,
    "nginx.conf",
    `daemon off;
user nobody;
pid /run/nginx.pid;
events {}
http {
  access_log off;
  ${buffers.join(" ")}
  ${forAll}
  server {
    listen ${web.host}:${web.port};
    ${forServer}
  }
}`,
  );
  return [unpacked("nginx", "usr/sbin/nginx"), "-e", "stderr", "-c", file];
}
