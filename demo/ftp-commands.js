// What the small FTP server does for each command. Each gives its reply.
import fs from "node:fs";
import { posix } from "node:path";
import { pipeline } from "node:stream/promises";

const REASONS = {
  ENOENT: "No such file or directory",
  ENOTDIR: "Not a directory",
  EISDIR: "Is a directory",
  EEXIST: "File exists",
  ENOTEMPTY: "Directory not empty",
};
const FEATURES = ["EPSV", "MDTM", "MFMT", "MLST type*;size*;modify*;UNIX.mode*;", "SIZE", "UTF8"];

export function refusalOf(error) {
  if (!error.code) throw error;
  return `550 ${REASONS[error.code] ?? "Permission denied"}`;
}

const done = (reply, action) => (command) => {
  action?.(command);
  return reply;
};

export const COMMANDS = {
  CONNECT: done("220 Ready"),
  SYST: done("215 UNIX Type: L8"),
  NOOP: done("200 Done"),
  TYPE: done("200 Done"),
  OPTS: done("200 Done"),
  PBSZ: done("200 Done"),
  QUIT: done("221 Goodbye"),
  FEAT: done(["211-Features", ...FEATURES.map((feature) => ` ${feature}`), "211 End"].join("\r\n")),
  USER: done("331 Password, please", ({ session, arg }) => (session.user = arg)),
  PROT: done("200 Done", ({ session, arg }) => (session.protectsData = arg === "P")),
  PWD: ({ session }) => `257 "${session.folder.replaceAll('"', '""')}"`,

  AUTH({ session }) {
    if (!session.secureContext) return "502 No TLS here";
    session.reply("234 Go ahead");
    session.startTls();
    return null;
  },
  PASS({ session, arg }) {
    session.isLoggedIn = session.user === session.options.user && arg === session.options.password;
    return session.isLoggedIn ? "230 Logged in" : "530 Login incorrect";
  },
  CWD({ session, path, file }) {
    if (!fs.statSync(file).isDirectory()) return "550 Not a directory";
    session.folder = path;
    return "250 Done";
  },

  SIZE: ({ file }) => (fs.statSync(file).isFile() ? `213 ${fs.statSync(file).size}` : "550 Not a plain file"),
  MDTM: ({ file }) => `213 ${timeOf(fs.statSync(file))}`,
  MLST: ({ file, path }) => `250-Listing\r\n ${factsLine(fs.lstatSync(file), path)}\r\n250 End`,
  MKD: done("257 Made", ({ file }) => fs.mkdirSync(file, 0o755)),
  RMD: done("250 Removed", ({ file }) => fs.rmdirSync(file)),
  DELE: done("250 Removed", ({ file }) => fs.unlinkSync(file)),
  RNFR: done("350 Name the destination", ({ session, file }) => {
    fs.lstatSync(file);
    session.source = file;
  }),
  RNTO({ session, file }) {
    const { source } = session;
    if (!source) return "503 RNFR comes first";
    session.source = undefined;
    fs.renameSync(source, file);
    return "250 Renamed";
  },
  "SITE CHMOD": done("200 Done", (command) => {
    const [mode, file] = valueAndFile(command);
    fs.chmodSync(file, Number.parseInt(mode, 8));
  }),
  MFMT: done("213 Done", (command) => {
    const [stamp, file] = valueAndFile(command);
    const time = new Date(stamp.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z"));
    fs.utimesSync(file, time, time);
  }),

  EPSV: async ({ session }) => `229 Extended passive mode (|||${await session.listenForData()}|)`,
  async PASV({ session }) {
    const port = await session.listenForData();
    return `227 Passive mode (127,0,0,1,${port >> 8},${port & 255})`;
  },
  MLSD: ({ session, path }) => sendListing(session, path, factsLine),
  LIST: ({ session, arg }) => sendListing(session, session.resolve(arg.replace(/^-\w+ ?/, "")), longLine),
  RETR({ session, file }) {
    if (!fs.statSync(file).isFile()) return "550 Is a directory";
    return session.transfer((socket) => pipeline(fs.createReadStream(file), socket));
  },
  STOR({ session, file }) {
    fs.writeFileSync(file, "", { mode: 0o644 });
    return session.transfer((socket) => pipeline(socket, fs.createWriteStream(file, { flags: "r+" })));
  },
};

function valueAndFile({ session, arg }) {
  const space = arg.indexOf(" ");
  return [arg.slice(0, space), session.onDisk(session.resolve(arg.slice(space + 1)))];
}

function sendListing(session, folder, format) {
  const { shows = () => true } = session.options;
  const names = fs.readdirSync(session.onDisk(folder), "latin1").filter(shows);
  const lines = names.map((name) => `${format(fs.lstatSync(session.onDisk(posix.join(folder, name))), name)}\r\n`);
  return session.transfer((socket) => pipeline([Buffer.from(lines.join(""), "latin1")], socket));
}

function timeOf(stats) {
  return new Date(Math.floor(stats.mtimeMs)).toISOString().replace(/\D/g, "").slice(0, 14);
}

function factsLine(stats, name) {
  const type = stats.isDirectory() ? "dir" : stats.isSymbolicLink() ? "OS.unix=symlink" : "file";
  const mode = (stats.mode & 0o7777).toString(8).padStart(4, "0");
  return `type=${type};size=${stats.size};modify=${timeOf(stats)};UNIX.mode=${mode}; ${name}`;
}

function longLine(stats, name) {
  const type = stats.isDirectory() ? "d" : stats.isSymbolicLink() ? "l" : "-";
  const bits = Array.from("rwxrwxrwx", (letter, i) => (stats.mode & (0o400 >> i) ? letter : "-")).join("");
  const [, day, month, year] = stats.mtime.toUTCString().split(" ");
  return `${type}${bits} 1 web web ${stats.size} ${month} ${day}  ${year} ${name}`;
}
