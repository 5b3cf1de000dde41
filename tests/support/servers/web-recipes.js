// How each web server is configured. PHP-FPM runs as the account; mod_php runs as Apache does, as another user.
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unpacked } from "../../../scripts/setup/locations.js";
import { ACCOUNT, ETC } from "./sandbox.js";

const SOCKET = "/run/php.sock";
const MODULES = [
  "authz_core",
  "authz_host",
  "authz_user",
  "authn_core",
  "access_compat",
  "dir",
  "autoindex",
  "rewrite",
];

export const WEB_RECIPES = {
  "apache-fpm": (web) => {
    const handler = `proxy:unix:${SOCKET}|fcgi://localhost`;
    return afterFpm(web, apache(web, ["mpm_event", "proxy", "proxy_fcgi"].map(loadModule), handler));
  },
  "apache-mod-php": (web) => {
    const php = `LoadModule php_module ${onlyFileIn(unpacked("libapache2-mod-php", "usr/lib/apache2/modules"))}`;
    return { command: apache(web, [loadModule("mpm_prefork"), php], "application/x-httpd-php"), env: phpIni(web) };
  },
  "nginx-fpm": (web) => afterFpm(web, nginx(web)),
};

/** The name holds PHP's version. */
const onlyFileIn = (folder) => join(folder, readdirSync(folder)[0]);

const loadModule = (name) =>
  `LoadModule ${name}_module ${unpacked("apache2-bin", `usr/lib/apache2/modules/mod_${name}.so`)}`;

function write({ etc }, name, text) {
  writeFileSync(join(etc, name), `${text}\n`);
  return `${ETC}/${name}`;
}

/** Gives the environment in which PHP reads that file and no other. */
function phpIni(web) {
  const settings = { zend_extension: "opcache", extension: "tokenizer", display_errors: 0, log_errors: 1, ...web.ini };
  const lines = Object.entries(settings).map(([key, value]) => `${key} = "${value}"`);
  return { PHPRC: write(web, "php.ini", lines.join("\n")), PHP_INI_SCAN_DIR: "" };
}

function afterFpm(web, webServer) {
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
  return { command: ["sh", "-c", both, fpm, ...webServer], env: phpIni(web) };
}

function apache(web, modules, handler) {
  const file = write(
    web,
    "apache.conf",
    `${[...MODULES.map(loadModule), ...modules].join("\n")}
Listen ${web.host}:${web.port}
ServerName localhost
User nobody
Group nobody
StartServers 1
PidFile /run/apache.pid
ErrorLog "|/bin/cat"
DocumentRoot "${web.folder}"
DirectoryIndex index.php index.html
<Directory "${web.folder}">
  AllowOverride All
  Options FollowSymLinks ${web.listings ? "Indexes" : ""}
</Directory>
<Files "*.php">
  SetHandler "${handler}"
</Files>`,
  );
  // When it stops, Apache signals its whole process group.
  return ["setsid", "--wait", unpacked("apache2-bin", "usr/sbin/apache2"), "-DFOREGROUND", "-d", "/run", "-f", file];
}

function nginx(web) {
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
  server {
    listen ${web.host}:${web.port};
    root "${web.folder}";
    index index.php index.html;
    autoindex ${web.listings ? "on" : "off"};
    location ~ \\.php$ {
      fastcgi_pass unix:${SOCKET};
      fastcgi_param SCRIPT_FILENAME $request_filename;
      fastcgi_param REQUEST_METHOD $request_method;
      fastcgi_param REQUEST_URI $request_uri;
      fastcgi_param CONTENT_TYPE $content_type;
      fastcgi_param CONTENT_LENGTH $content_length;
    }
  }
}`,
  );
  return [unpacked("nginx", "usr/sbin/nginx"), "-e", "stderr", "-c", file];
}
