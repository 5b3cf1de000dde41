// An FTP server whose faults a test can script, on real sockets over a real folder. It runs in the test's own
// process, so a CLI that talks to it must be started asynchronously.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startFtpServer } from "../../demo/ftp-server.js";
import { locateIgnoringCase, withQuirks } from "./scripted-ftp-quirks.js";

const ACCOUNT = { user: "web", password: "scripted-s3cret" };

/**
 * Gives what `startServer` gives, and the means to script it. `tls: true` offers explicit FTPS. The other options are
 * the quirks that scripted-ftp-quirks.js lists; `server.quirks` holds them, and may be changed at any time.
 */
export async function startScriptedFtp({ tls = false, ...quirks } = {}) {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "hgdeploy-scripted-")));
  const home = join(dir, "home");
  fs.mkdirSync(home);
  const certificate = tls ? makeCertificate(dir) : undefined;
  let [sites, scripts, cut, isDown] = [0, [], undefined, false];

  async function around(command) {
    const { session, verb, line } = command;
    if (isDown) return session.cut();
    if (verb !== "CONNECT") server.commands.push(Buffer.from(line, "latin1").toString());
    const due = verb !== "CONNECT" && cut && cut.counts(command) && --cut.left === 0 ? cut : undefined;
    const reply = due?.when === "before" ? null : await scripted(command, scripts);
    if (!due) return reply;
    due.happened = true;
    isDown = due.stayDown;
    for (const each of isDown ? core.sessions : [session]) each.cut();
    return null;
  }

  async function scripted(command, [script, ...rest]) {
    if (!script) return withQuirks(command, server.quirks, { home, sessions: core.sessions });
    let usual;
    const run = () => (usual ??= scripted(command, rest));
    const reply =
      script.verbs.includes(command.verb) || script.verbs[0] === "*"
        ? await script.handler({ ...command, run })
        : undefined;
    return reply === undefined ? run() : reply;
  }

  const core = await startFtpServer({
    root: home,
    ...ACCOUNT,
    tls: certificate,
    around,
    locate: (path) => (server.quirks.caseInsensitive ? locateIgnoringCase(home, path) : path),
    shows: (name) => !(server.quirks.hideDotfiles && name.startsWith(".")),
  });

  const server = {
    name: "scripted",
    host: "127.0.0.1",
    port: core.port,
    home,
    quirks: { ...quirks },
    /** Each command line received since the last `reset`, over all connections. */
    commands: [],
    /** The open connections. Each has `reply(text)` and `cut()`. */
    sessions: core.sessions,
    log: () => server.commands.join("\n"),

    /**
     * Scripts commands: "STOR", "MLST SIZE", "SITE CHMOD", "CONNECT" for the greeting, or "*". The handler gets
     * `{ verb, arg, path, line, session, run }` and gives a reply, null for silence, or undefined for the usual.
     * `await run()` does the usual and gives its reply, unsent. Later scripts come first. Gives a function to undo it.
     */
    on(verbs, handler) {
      const script = { verbs: verbs.match(/(?:SITE )?\S+/g), handler };
      scripts = [script, ...scripts];
      return () => void (scripts = scripts.filter((other) => other !== script));
    },

    /**
     * Cuts the connection at the nth command from now, "before" it takes effect or "after", with its reply lost.
     * `only` is a pattern for the lines that count. With `stayDown` all connections are cut, and new ones too, until
     * `reset`. The result's `happened` tells whether it came to that.
     */
    cutAt(n, when = "before", { only = /^/, stayDown = false } = {}) {
      return (cut = { left: n, when, stayDown, counts: ({ line }) => only.test(line), happened: false });
    },

    /** Forgets scripts, cuts and commands, and goes back to the quirks that it started with. */
    reset() {
      [scripts, cut, isDown] = [[], undefined, false];
      server.commands.length = 0;
      server.quirks = { ...quirks };
    },

    newSite() {
      const path = `/site${++sites}`;
      fs.mkdirSync(join(home, path));
      const { user, password } = ACCOUNT;
      const url = `${tls ? "ftps" : "ftp"}://${user}@127.0.0.1:${core.port}${path}`;
      const config = { url, password, ...(tls && { tls: { ca: certificate.file } }) };
      const settings = {
        protocol: "ftp",
        host: "127.0.0.1",
        port: core.port,
        user,
        password: async () => password,
        path,
        timeoutMs: 20_000,
        retries: 2,
        ...(tls && { tls: { implicit: false, ca: certificate.cert } }),
      };
      return { dir: join(home, path), url, config, settings, own() {} };
    },

    async stop() {
      await core.stop();
      fs.rmSync(dir, { recursive: true, force: true });
    },
  };
  return server;
}

/** A self-signed certificate for 127.0.0.1, written into `dir`. */
export function makeCertificate(dir) {
  const [keyFile, file] = [join(dir, "key.pem"), join(dir, "cert.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 7 -subj /CN=scripted";
  const rest = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", keyFile, "-out", file];
  execFileSync("openssl", [...request.split(" "), ...rest], { stdio: "pipe" });
  return { file, key: fs.readFileSync(keyFile, "utf8"), cert: fs.readFileSync(file, "utf8") };
}
