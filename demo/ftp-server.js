// A small FTP server on loopback, for the demo and for tests that script a host's faults. It is not for production.
import { once } from "node:events";
import { createServer } from "node:net";
import { posix } from "node:path";
import { createSecureContext, TLSSocket } from "node:tls";
import { COMMANDS, refusalOf } from "./ftp-commands.js";

const BEFORE_LOGIN = new Set(["CONNECT", "AUTH", "USER", "PASS", "FEAT", "SYST", "QUIT"]);

/**
 * Serves the folder `root` to one account. Names are held as latin1, one character for each byte. Options:
 * - `tls`: `{ key, cert }`, to offer AUTH TLS
 * - `around(command)`: gives the reply to each command, or null for none; `command.run()` gives the usual one.
 *   The greeting is the reply to the command CONNECT.
 * - `locate(path)`: the path on disk, below `root`, that a client's path stands for
 * - `shows(name)`: whether listings hold a name
 */
export async function startFtpServer(options) {
  const sessions = new Set();
  const server = createServer({ noDelay: true }, (socket) => {
    const session = new Session(socket, options);
    sessions.add(session);
    socket.on("close", () => sessions.delete(session));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: server.address().port,
    sessions,
    async stop() {
      for (const session of sessions) session.cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

class Session {
  folder = "/";
  isLoggedIn = false;
  protectsData = false;
  /** What has come in and not yet been read as commands. */
  input = "";
  #isBusy = false;
  #passive;

  constructor(socket, options) {
    this.options = options;
    this.secureContext = options.tls && createSecureContext(options.tls);
    this.#listen(socket);
    this.input = "CONNECT\r\n";
    queueMicrotask(() => void this.#work());
  }

  reply(text) {
    this.socket.write(`${text}\r\n`, "latin1");
  }

  cut() {
    this.socket.destroy();
    this.closeData();
  }

  startTls() {
    this.#listen(this.#secure(this.socket.removeAllListeners("data")));
  }

  resolve(name) {
    return posix.resolve(this.folder, name);
  }

  onDisk(path) {
    const { root, locate = (same) => same } = this.options;
    return Buffer.concat([Buffer.from(root), Buffer.from(locate(path), "latin1")]);
  }

  /** Listens for one data connection, and gives the port. */
  async listenForData(address = "127.0.0.1") {
    this.closeData();
    const server = createServer({ noDelay: true, allowHalfOpen: true, pauseOnConnect: true });
    const passive = (this.#passive = { server });
    passive.accepted = new Promise((resolve) => {
      passive.giveUp = resolve;
      server.once("connection", (socket) => resolve((passive.socket = socket.on("error", () => {}))));
    });
    await once(server.listen(0, address), "listening");
    const { port } = server.address();
    if (this.socket.destroyed) server.close();
    return port;
  }

  /** Runs `use` on the data connection, and gives the reply that ends the transfer. */
  async transfer(use) {
    if (!this.#passive) return "425 Use EPSV or PASV first";
    const { accepted } = this.#passive;
    this.reply("150 Opening the data connection");
    try {
      const plain = await accepted;
      if (!plain) return "425 No data connection";
      const socket = this.protectsData ? this.#secure(plain) : plain;
      const reply = await use(socket);
      // Closing with unread bytes would reset the connection, and the client might lose the end of a download.
      if (!reply && !socket.destroyed) {
        this.#passive.socket = undefined;
        socket.resume().end();
      }
      return reply ?? "226 Transfer complete";
    } catch {
      return "426 Transfer aborted";
    } finally {
      this.closeData();
    }
  }

  closeData() {
    this.#passive?.server.close();
    this.#passive?.socket?.destroy();
    this.#passive?.giveUp();
    this.#passive = undefined;
  }

  #secure(socket) {
    return new TLSSocket(socket, { isServer: true, secureContext: this.secureContext }).on("error", () => {});
  }

  #listen(socket) {
    this.socket = socket;
    socket.on("error", () => {}).on("close", () => this.closeData());
    socket.on("data", (chunk) => {
      this.input += chunk.toString("latin1");
      void this.#work();
    });
  }

  async #work() {
    if (this.#isBusy) return;
    this.#isBusy = true;
    for (let end; !this.socket.destroyed && (end = this.input.indexOf("\r\n")) !== -1;) {
      const line = this.input.slice(0, end);
      this.input = this.input.slice(end + 2);
      const [, word, arg = ""] = /^((?:SITE )?\S*)(?: (.*))?$/is.exec(line) ?? ["", ""];
      const verb = word.toUpperCase();
      const command = { line, verb, arg, path: this.resolve(arg), session: this, run: () => this.#run(command) };
      const reply = await (this.options.around ? this.options.around(command) : command.run());
      if (reply) this.reply(reply);
    }
    this.#isBusy = false;
  }

  async #run(command) {
    if (!Object.hasOwn(COMMANDS, command.verb)) return "500 Unknown command";
    if (!this.isLoggedIn && !BEFORE_LOGIN.has(command.verb)) return "530 Log in first";
    try {
      return await COMMANDS[command.verb]({ ...command, file: this.onDisk(command.path) });
    } catch (error) {
      return refusalOf(error);
    }
  }
}
