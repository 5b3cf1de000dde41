import * as z from "zod/mini";
import { flag, key, lenient, list, object, quotedFlag, seconds, text, whole } from "./fields.ts";

const patterns = list(text);
const digitsAsText = (value: unknown) => (Number.isSafeInteger(value) ? String(value) : value);
const MODE = 'must be an octal mode such as "755"';

export const hookSchema = object({
  name: key(text, 'The name by which "hgdeploy run" runs it.'),
  run: key(text, "A command for this machine's shell, run in the configuration's folder."),
  remote: key(text, "A command for the host's shell, run in the site's folder. SFTP only."),
  php: key(text, 'A PHP file of the site, run by the web server. It needs "siteUrl".'),
  site: key(text, "A raw FTP command, such as SITE CHMOD 600 /www/config.php."),
  http: key(text, "A URL to request."),
  chmod: key(text, 'A path in the site that gets "mode".'),
  mkdir: key(text, "A folder to make in the site."),
  upload: key(text, 'A local file to send to the path in "to".'),
  purge: key(text, "A folder in the site to empty."),
  args: key(list(lenient(z.string("must be text in double quotes"), digitsAsText)), "php: the file's arguments."),
  method: key(text, "http: the method. Default: GET, or POST with a body."),
  headers: key(z.record(z.string(), lenient(text, digitsAsText), "must be an object"), "http: request headers."),
  body: key(z.unknown(), "http: text is sent as it is, anything else as JSON."),
  expectStatus: key(list(whole(100, 599)), "http: the statuses that count as success. Default: any 2xx."),
  expectText: key(text, "http, php: text that the response or output must hold."),
  retries: key(whole(0, 100), "http: further attempts after a failure. Default: 2 for GET and HEAD, else 0."),
  mode: key(lenient(z.string(MODE).check(z.regex(/^0?[0-7]{3,4}$/, MODE)), digitsAsText), "chmod, mkdir: the mode."),
  to: key(text, "upload: the path in the site."),
  timeout: key(seconds(0.1), "Seconds before the hook fails. Default: 600 for run, remote, php and purge, else 60."),
  when: key(patterns, "Run only if the deploy touches a path that matches."),
  healthCheck: key(flag, 'In "after": roll the deploy back if this fails.'),
  maintenance: key(flag, 'In "beforeSwitch" and "after": run while the maintenance marker is up.'),
});

const tls = object({
  implicit: key(flag, "Start with TLS instead of AUTH TLS. Default: true on port 990."),
  ca: key(text, "The authority to trust: a PEM file, or its text."),
  servername: key(text, "The name that the certificate must be for, if not the URL's."),
  fingerprint: key(text, "The SHA-256 of the one certificate to accept."),
  maxVersion: key(z.enum(["TLSv1.2", "TLSv1.3"], 'must be "TLSv1.2" or "TLSv1.3"'), "The newest TLS version to use."),
  cert: key(text, "A client certificate to show: a PEM file, or its text."),
  key: key(text, 'The key of "cert": a PEM file, or its text. Default: the one in "cert".'),
});

const flagOrText = lenient(z.union([z.boolean(), text], "must be true, false or text"), quotedFlag);

const policy = object({
  allowSecret: key(flag, "Accept a changeset in the secret phase."),
  allowObsolete: key(flag, "Accept an obsolete changeset."),
  allowPatches: key(flag, "Accept an applied MQ patch."),
  requirePublic: key(flag, "Accept only the public phase."),
  requireTag: key(flagOrText, "Accept only a tagged revision: true, or a glob for the tag."),
  requireBranch: key(text, "Accept only revisions of this branch."),
  secrets: key(
    z.enum(["warn", "refuse", "allow"], 'must be "warn", "refuse" or "allow"'),
    'What to do about environment files, private keys, database dumps and saved logins. Default: "warn".',
  ),
  secretsExcept: key(patterns, "Paths that may be published although they look like secrets."),
});

const extra = object({
  from: text,
  to: key(z.string("must be text in double quotes"), "Its path in the site. Default: the site's root."),
  template: key(flag, "Fill in ${NAME} from the environment."),
});

const backup = object({
  store: key(text, '"host" (the default), "off", or a local folder.'),
  keep: key(whole(1, 500), "How many backups to keep. Default: as last set for this site, else 5."),
});

const variableName = z.string().check(z.regex(/^[A-Za-z_]\w*$/));
const variableValue = lenient(z.string("must be text in double quotes"), (value) =>
  typeof value === "boolean" ? String(value) : digitsAsText(value),
);

const build = z.union(
  [
    text,
    z.literal(false),
    object({
      run: key(text, "The command, for this machine's shell."),
      env: key(
        z.record(variableName, variableValue, 'must be an object such as { "SITE_URL": "https://example.com" }'),
        "Variables for the command. A target's add to those of the defaults.",
      ),
      timeout: key(seconds(0.1), "Seconds before the build fails. Default: 1800."),
    }),
  ],
  'must be a command, { "run": …, "env": { "NAME": "text" }, "timeout": seconds } or false',
);

const linger = object({ patterns, for: lenient(text, digitsAsText) });

export const NOTIFY_EVENTS = ["deploy", "failure", "rollback", "edits"] as const;

const webhook = object({
  url: text,
  on: key(
    list(z.enum(NOTIFY_EVENTS, 'must be "deploy", "failure", "rollback" or "edits"')),
    "What it is told of. Default: all four.",
  ),
});

const hooks = object({
  before: key(list(hookSchema), "Run ahead of planning, so they may build."),
  beforeSwitch: key(list(hookSchema), "Run once everything is staged, before anything live changes."),
  after: key(list(hookSchema), "Run once the files are live."),
  afterRollback: key(list(hookSchema), "Run after a rollback, by hand or after a failed health check."),
  failure: key(list(hookSchema), "Run when the deploy has failed."),
});

const maintenance = z.union(
  [text, object({ path: text, content: z.optional(z.string()) }), z.literal(false)],
  'must be a path, { "path": …, "content": … } or false',
);

export const targetSchema = object({
  url: key(text, "ftp://, ftps://, ftpes://, sftp:// or file://, with the site's folder. /~/ is the login folder."),
  user: key(lenient(text, digitsAsText), "The login name, if the URL has none."),
  password: key(text, "The password; best given as ${NAME}."),
  passwordCommand: key(text, "A command that prints the password."),
  privateKey: key(text, "SFTP: a key file, or the key's text."),
  passphrase: key(text, 'The passphrase of "privateKey" or "tls.key".'),
  agent: key(flagOrText, "SFTP: whether to use the SSH agent, or the path of its socket."),
  knownHosts: key(list(text), "SFTP: the known_hosts files. Default: those of ssh."),
  hostKey: key(text, "SFTP: the one host key to accept, as SHA256:… or a public key line."),
  sshCommand: key(
    z.union([text, z.literal(false)], "must be a command or false"),
    'SFTP: connect with the system\'s own ssh, such as "ssh" or "ssh -F FILE".',
  ),
  legacyAlgorithms: key(
    flag,
    "Allow what only old servers need: SHA-1 key exchange for SFTP, TLS 1.0 and 1.1 for FTPS.",
  ),
  tls: key(tls, "FTPS: how the server is verified."),
  active: key(flag, "FTP: have the server open the data connections."),
  proxy: key(
    z.union([text, z.literal(false)], "must be a URL or false"),
    "socks5://host:port or http://host:port, for the host and the site.",
  ),
  client: key(
    z.enum(["fast", "standard"], 'must be "fast" or "standard"'),
    '"standard" uses a common library, and waits for each reply. Default: "fast".',
  ),
  encoding: key(text, "The host's code page for file names, such as windows-1252."),
  pipelining: key(flag, "Send commands without waiting for each reply. Default: detected."),
  connections: key(whole(1, 64), "The most connections to open. Default: grows with the work."),
  timeout: key(seconds(0.1), "Seconds of silence before a connection counts as lost. Default: 30."),
  retries: key(whole(0, 100), "Further attempts after a passing fault. Default: 5."),
  rev: key(lenient(text, digitsAsText), "What to deploy when no revision is named."),
  build: key(build, "A command that builds the site in a clean checkout of the revision."),
  root: key(z.string("must be text in double quotes"), "The folder of the repository that becomes the site."),
  repositoryEncoding: key(text, "The code page of the repository's file names, such as windows-1252."),
  map: key(
    z.record(
      z.string(),
      z.string("must be text in double quotes"),
      'must be an object such as { "public": "public_html" }',
    ),
    'Folders of the repository, from "root", that get another name in the site.',
  ),
  include: key(patterns, "Manage only paths that match."),
  exclude: key(patterns, "Paths that are neither sent nor deleted."),
  preserve: key(patterns, "Paths that are sent only if absent, and never replaced or deleted."),
  followLinks: key(list(text), "Folders of the site that are links on the host, and are to be deployed through."),
  linger: key(linger, 'Removed files that match "patterns" stay on the host "for" a time such as "1d".'),
  extra: key(list(extra), "Files from outside history."),
  stateDir: key(text, "Where the state lives on the host. Default: .hgdeploy."),
  backup: key(backup, "Where backups go, and how many stay."),
  lockLease: key(seconds(1), "Seconds for which a silent deploy keeps the lock. Default: 120."),
  policy: key(policy, "Which revisions the target accepts."),
  siteUrl: key(text, 'The address at which the site is served: its folder, or "publicDir".'),
  publicDir: key(z.string("must be text in double quotes"), 'The folder of the site that "siteUrl" serves.'),
  bundle: key(flag, "Have the host unpack one archive, switch the files and reset PHP's opcode cache."),
  resetOpcache: key(flag, "Whether bundle mode resets PHP's opcode cache. Default: true."),
  maintenance: key(maintenance, "A marker file that is up around the switch."),
  hooks: key(hooks, "Actions around a deploy."),
  notify: key(list(webhook), "Webhooks of a chat, which are told of deploys, failures, rollbacks and edits."),
  lapse: key(
    z.union([text, z.literal(false)], 'must be a time such as "14d", or false'),
    'For "preview": how long a preview stays after its last change. Default: "30d".',
  ),
});

export const configSchema = object({
  $schema: key(text, "The JSON Schema, for editors."),
  defaultTarget: key(text, "The target to use when none is named."),
  build: key(build, "The build of every target."),
  defaults: key(targetSchema, "Settings that every target starts from."),
  targets: z.record(z.string(), targetSchema, 'must be an object such as { "production": { "url": … } }'),
});

/** A target as it is written in a configuration. */
export type TargetConfig = z.output<typeof targetSchema>;
export type BuildConfig = z.output<typeof build>;
export type HookConfig = z.output<typeof hookSchema>;
