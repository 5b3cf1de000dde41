// Tells the files that should never be on a web server, by name or by how they start.
import { constants, gunzipSync } from "node:zlib";
import { legacyHookDecode } from "@exodus/bytes/encoding-lite.js";

/** Enough to reach a key that follows its chain of certificates. */
export const SNIFFED_BYTES = 16_384;

interface Candidate {
  /** In lower case, like `name`. */
  path: string;
  /** Without the ending of a spare copy, such as ".bak". */
  name: string;
  /** As UTF-8, if it was UTF-16. */
  bytes: Buffer;
  /** There may be more than `bytes`. */
  isCut: boolean;
  /** Named like a file to copy and fill in. */
  isExample: boolean;
  /** The text, unless the name says that it is code, a page or media. Most files end here, and are never decoded. */
  text: string;
}

const SPARE_COPY = /(?<=.)(?:\.(?:bak|backup|old|orig|save|sw[op]|txt|\d+)|~| copy)+$/;
const EXAMPLE =
  /(?:^|[._-])(?:examples?|samples?|dist|templates?|tmpl|tpl|defaults?|schema|stub|skel)(?:\.[a-z]+)?$|^\.env[._-](?:example|sample)/;
const CODE_OR_MEDIA =
  /\.(?:php\d?|phtml|[cm]?[jt]sx?|vue|py|rb|pl|s?css|less|map|html?|twig|md|rst|[pm]ot?|svg|png|jpe?g|gif|webp|avif|ico|woff2?|[ot]tf|eot|mp[34]|webm|pdf)$/;

/** What kind of secret a file is, in a few words that hold none of it. `start` is its first SNIFFED_BYTES at most. */
export function secretIn(path: string, start: Buffer): string | undefined {
  if (start.length === 0) return undefined;
  const file = candidateOf(path, start);
  if (!file.isExample) {
    if (isEnvironment(file)) return "an environment file";
    if (isOwnConfiguration(file)) return "an hgdeploy configuration";
    if (isSavedLogin(file)) return "a saved login";
    // Under this name the web server shows it instead of running it.
    if (file.path !== path.toLowerCase() && PHP_SETTINGS.test(file.name))
      return "a readable copy of the site's settings";
  }
  if (isOwnBackup(start)) return "an hgdeploy backup";
  if (start.subarray(0, 200).includes(REPORT_MARK)) return "an hgdeploy report, with source code in it";
  if (isPrivateKey(file)) return "a private key";
  if (DATABASE_MAGIC.test(file.text)) return "a database";
  return isDump(file) ? "a database dump" : undefined;
}

/** Whether a file is a configuration of hgdeploy, whatever its name. `start` is not asked for where the name tells. */
export function isConfiguration(path: string, start: () => Buffer): boolean {
  return !CODE_OR_MEDIA.test(path) && isOwnConfiguration(candidateOf(path, start()));
}

function candidateOf(path: string, start: Buffer): Candidate {
  const lower = path.toLowerCase();
  const fullName = lower.slice(lower.lastIndexOf("/") + 1);
  const name = fullName.replace(SPARE_COPY, "");
  const bytes = asUtf8(start);
  return {
    path: lower.slice(0, lower.length - fullName.length) + name,
    name,
    bytes,
    isCut: start.length >= SNIFFED_BYTES,
    isExample: EXAMPLE.test(name),
    text: CODE_OR_MEDIA.test(fullName) ? "" : bytes.toString("latin1").replace(/^\xef\xbb\xbf/, ""),
  };
}

/** UTF-16 starts with its mark, or with two ASCII characters. */
function asUtf8(start: Buffer): Buffer {
  if (!/^(?:\xff\xfe|\xfe\xff|(?:[\t-~]\0){2})/.test(start.toString("latin1", 0, 4))) return start;
  return Buffer.from(legacyHookDecode(start, "utf-16le"));
}

const PHP_SETTINGS = /^(?:wp-config|config|configuration|settings|localsettings|config\.inc)\.php$/;

const ENVIRONMENT_NAME = /^\.env(?:rc)?(?:$|[._-])|\.(?:flask)?env$/;
const ASSIGNMENT = /^[ \t]*(?:export )?[A-Za-z_][\w.]*[ \t]*=/;
/** A value that starts with "$", "<", "%" or "{" stands for another. */
const SECRET_VARIABLE =
  /^(?:export )?(?:[A-Z\d_]{0,60}(?:PASSWORD|PASSWD|_PASS|SECRET|TOKEN|(?:API|APP|ACCESS|PRIVATE|SECRET)_KEY)[ \t]?=[ \t]?["']?(?!null\b|true\b|false\b)[^\s"'$<%{#]{4}|\w{1,60}=["']?\w+:\/\/[^\s:/@]*:[^\s/@$<%{]+@)/m;

function isEnvironment({ name, text, isCut }: Candidate): boolean {
  if (text === "") return false;
  if (ENVIRONMENT_NAME.test(name)) return true;
  if (!SECRET_VARIABLE.test(text)) return false;
  const lines = text.split(/\r\n?|\n/).slice(0, isCut ? -1 : undefined);
  return lines.every((line) => ASSIGNMENT.test(line) || /^\s*(?:#|$)/.test(line));
}

/** Near the top of every report. */
export const REPORT_MARK = '<meta name="generator" content="hgdeploy">';

function isOwnBackup(start: Buffer): boolean {
  if (start[0] !== 0x1f || start[1] !== 0x8b) return false;
  try {
    const unpacked = gunzipSync(start.subarray(0, 1024), { finishFlush: constants.Z_SYNC_FLUSH });
    return unpacked.toString("latin1", 0, 100).startsWith("hgdeploy-backup.json\0");
  } catch {
    return false;
  }
}

function isOwnConfiguration({ text }: Candidate): boolean {
  return (
    /"targets"\s*:\s*\{/.test(text) &&
    /^\s*(?:\{|\/[/*])/.test(text) &&
    /"url"\s*:\s*"\s*(?:(?:s?ftp|ftpe?s|file):|\$\{)|"(?:defaultTarget|passwordCommand|stateDir|siteUrl|hostKey)"\s*:|deploy\.config\.schema/i.test(
      text,
    )
  );
}

const LOGIN_PATH = new RegExp(
  `(?:^|/)(?:${[
    // Editors
    String.raw`\.?(?:sftp|ftp-sync|ftp-simple|ftp-kr|remote-sync)\.json|sftp-config(?:-alt\d*)?\.json|\.ftpconfig`,
    String.raw`\.idea/(?:webservers|sshconfigs|datasources\.local)\.xml|nppftp\.xml|[^/]+\.(?:publishsettings|pubxml\.user)`,
    // FTP clients
    String.raw`(?:sitemanager|recentservers|filezilla)\.xml|(?:winscp|ws_ftp|wcx_ftp)\.ini|[._]netrc`,
    // Deploy tools
    String.raw`\.git-ftp-config|phploy\.ini|\.phploy|\.ftppass|\.ftpauth|dploy\.ya?ml`,
    // Other command-line tools
    String.raw`\.git-credentials|\.pgpass|\.my\.cnf|\.s3cfg|\.pypirc|\.aws/credentials|rclone\.conf`,
  ].join("|")})$`,
);
const SETTINGS_NAME =
  /^[^.]*$|^\.[^.]*$|\.(?:jsonc?|ya?ml|toml|ini|cfg|conf|config|xml|ste|sh|bat|cmd|ps1|code-workspace)$/;
const URL_WITH_PASSWORD =
  /\b(?:s?ftp|ftpe?s):\/\/[^\s:/]{1,100}:(?!pass(?:word)?@|secret@)[^\s/@$<%{*][^\s/@]{0,200}@/i;
const PASSWORD = /\bpass(?:word|phrase)?["']?[ \t]*[:=][ \t]*["']?[^\s"'$<%{,]/i;
const UPLOAD_SETTING =
  /\b(?:remote_?(?:path|root|dir)|upload_?on_?save)["']?\s*[:=]|[:=]\s*["']?(?:s?ftp|ftpe?s)(?::\/\/|["']?,?\s*$)/im;
const OTHER_LOGIN = /<FileZilla3[\s>]|:_authToken\s*=\s*[^\s$]|"(?:http-basic|github-oauth|gitlab-token)"\s*:\s*\{\s*"/;
/** Translations have keys such as "password" too. */
const TRANSLATIONS = /(?:^|\/)(?:lang|languages?|locales?|i18n|l10n|translations?)\//;

function isSavedLogin({ path, name, text }: Candidate): boolean {
  if (text === "") return false;
  if (TRANSLATIONS.test(path)) return false;
  if (LOGIN_PATH.test(path)) return true;
  if (!SETTINGS_NAME.test(name)) return false;
  return URL_WITH_PASSWORD.test(text) || OTHER_LOGIN.test(text) || (PASSWORD.test(text) && UPLOAD_SETTING.test(text));
}

const KEY_NAME = /^id_(?:rsa|dsa|ecdsa|ed25519)(?:_sk)?$|^ssh_host_\w+_key$|\.(?:ppk|p12|pfx|jks|keystore)$/;
const PRIVATE_WORDS = Buffer.from("PRIVATE KEY");
/** The header counts only with a body after it. In JSON and code the line ends are escaped, and quotes come between. */
const PEM_KEY =
  /BEGIN [A-Z\d ]{0,30}PRIVATE KEY(?: BLOCK)? ?-{4,5}(?:[\s"'.+,]|\\{1,2}[rn]){1,80}(?:Proc-Type: ?4,|(?:[A-Z][\w-]+: [^\n]{0,200}\n\s{0,3}){0,5}[A-Za-z\d+/\\]{40})/;
/** PuTTY, age, and DER, where a key starts with its version number and a certificate with a further sequence. */
const OTHER_KEY =
  /^PuTTY-User-Key-File-\d|(?:^|\n)AGE-SECRET-KEY-1\w{50}|^0(?:\x82[^]{2}|\x81[^]|[^\x81\x82])\x02\x01(?:\0(?:0[^]\x06|\x02[\x81\x82])|\x01\x04[ 0B])/;
/** Keynote's presentations, which are zip files, end in ".key" too. */
const NO_PRIVATE_KEY = /^PK|PUBLIC KEY|CERTIFICATE|DNSKEY|^(?:ssh|ecdsa)-|^0[^]{1,3}0/;

function isPrivateKey({ name, bytes, text, isExample }: Candidate): boolean {
  if (bytes.includes(PRIVATE_WORDS) && PEM_KEY.test(bytes.toString("latin1"))) return true;
  if (text === "") return false;
  if (OTHER_KEY.test(text)) return true;
  if (isExample || /pub(?:lic|key|\b)|trust|cacerts|licen[cs]e/.test(name)) return false;
  return (KEY_NAME.test(name) || name.endsWith(".key")) && !NO_PRIVATE_KEY.test(text);
}

const DATABASE_MAGIC = /^SQLite format 3\0|^\0\x01\0\0Standard (?:Jet|ACE) DB/;
/** Of pg_dump, Redis and mongodump. */
const DUMP_MAGIC = /^(?:PGDMP|REDIS\d{4}|m\xe2\x99\x81)/;
const DUMP_HEADER =
  /^(?:(?:--|#|\/\*)[^\n]{0,20}(?:(?:MySQL|MariaDB|SQL|database(?: cluster)?) (?:dump|backup)|Adminer \d|HeidiSQL)|PRAGMA foreign_keys=OFF;\s+BEGIN)/im;
/** A schema's dump lists the migrations that it holds, and is no secret for that. */
const ROWS =
  /^\s?(?:(?:INSERT|REPLACE)(?: IGNORE)? INTO (?!\S*migrations?\b)\S[^;]{0,2000}?\bVALUES|COPY (?!\S*migrations?\b)\S[^;]{0,2000}? FROM stdin)/im;
const SQL_NAME = /\.(?:(?:my|pg|p)?sql|dump|dmp)$/;
const PACKED = /(?:\.tar)?\.(?:gz|tgz|bz2|xz|zst|zip|7z|rar|lz4)$/;
const DUMP_WORD = /(?:^|[^a-z])(?:(?:db|sql|mysql|pg)?dump|(?:db)?backup)(?:[^a-z]|$)/;
/** SQL that is part of a program. */
const PROGRAM_SQL = /migrat|schema|structure|install|seed|fixture|upgrade|updates?\/|(?:^|\/)v\d[\d._]*__/;

function isDump({ path, name, text, isCut, isExample }: Candidate): boolean {
  if (text === "") return false;
  if (DUMP_MAGIC.test(text) || name.endsWith(".wpress")) return true;
  const unpacked = name.replace(PACKED, "");
  const isSql = SQL_NAME.test(unpacked);
  const mayBeData = !isExample && !PROGRAM_SQL.test(path);
  if (unpacked !== name)
    return mayBeData && (isSql || /^(?:db|database|(?:db|mysql|sql)?[_-]?dump)(?:[\d_.-]|$)/.test(unpacked));
  if (DUMP_HEADER.test(text.slice(0, 500))) {
    // Some tools write all the tables first, so the rows may lie further on.
    if (ROWS.test(text) || (isCut && mayBeData)) return true;
  }
  return isSql && mayBeData && (DUMP_WORD.test(name) || ROWS.test(text));
}
