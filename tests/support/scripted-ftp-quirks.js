// The ways in which hosts differ, for the scripted server:
// - caseInsensitive: names match in any letter case, and keep the case they were made with
// - recursiveRmd: RMD removes a folder with all that it holds
// - noRename: RNFR and RNTO are unknown commands
// - noOverwrite: RNTO refuses a destination that exists
// - hideDotfiles: listings leave them out
// - forbidDotfiles: any path with a dotted name is refused
// - quota: the bytes that each site's folder may hold
// - vague: every 550 has the same words
// - without: commands that the server lacks, such as ["MLST", "MLSD"]
// - noPipelining: commands that arrive before the last reply are dropped
// - maxConnections: further logins get 530
import fs from "node:fs";
import { join } from "node:path";

export async function withQuirks(command, quirks, server) {
  const reply = await replyTo(command, quirks, server);
  if (quirks.noPipelining) command.session.input = "";
  return quirks.vague && reply?.startsWith("550") ? "550 Requested action not taken" : reply;
}

async function replyTo({ verb, arg, path, session, run }, quirks, { home, sessions }) {
  const lacking = [...(quirks.without ?? []), ...(quirks.noRename ? ["RNFR", "RNTO"] : [])];
  if (lacking.includes(verb)) return "502 Command not implemented";
  if (verb === "FEAT") {
    const lines = (await run()).split("\r\n");
    return lines.filter((line) => !lacking.includes(line.split(" ")[1])).join("\r\n");
  }
  if (verb === "PASS" && [...sessions].filter((each) => each.isLoggedIn).length >= quirks.maxConnections) {
    return "530 Sorry, no more clients from your address";
  }
  if (!session.isLoggedIn) return run();
  if (quirks.forbidDotfiles && /(?:^|\/)\.[^/.]/.test(arg)) return "553 Prohibited file name";

  const file = session.onDisk(path);
  if (verb === "RMD" && quirks.recursiveRmd && lookUp(file)?.isDirectory()) {
    fs.rmSync(file, { recursive: true });
    return "250 Removed";
  }
  if (verb === "RNTO" && session.source) {
    const { source } = session;
    const isCaseChange = quirks.caseInsensitive && source.equals(file);
    if (quirks.noOverwrite && !isCaseChange && lookUp(file)) {
      session.source = undefined;
      return "550 Cannot create a file when that file already exists";
    }
    const reply = await run();
    // The file takes the letter case that the client gave.
    const named = Buffer.concat([
      file.subarray(0, file.lastIndexOf("/")),
      Buffer.from(path.slice(path.lastIndexOf("/")), "latin1"),
    ]);
    if (reply.startsWith("250") && !named.equals(file)) fs.renameSync(file, named);
    return reply;
  }
  if (verb === "STOR" && quirks.quota !== undefined) {
    const reply = await run();
    const excess = bytesIn(join(home, path.split("/")[1])) - quirks.quota;
    if (excess <= 0 || !reply.startsWith("226")) return reply;
    fs.truncateSync(file, Math.max(0, fs.statSync(file).size - excess));
    return "552 Quota exceeded";
  }
  return run();
}

export function locateIgnoringCase(home, path) {
  const fold = (name) => Buffer.from(name, "latin1").toString().toLowerCase();
  let found = "";
  for (const name of path.split("/").filter(Boolean)) {
    const folder = Buffer.concat([Buffer.from(home), Buffer.from(found, "latin1")]);
    const names = lookUp(folder)?.isDirectory() ? fs.readdirSync(folder, "latin1") : [];
    found += `/${names.find((other) => fold(other) === fold(name)) ?? name}`;
  }
  return found;
}

function lookUp(file) {
  return fs.existsSync(file) ? fs.statSync(file) : undefined;
}

function bytesIn(folder) {
  const stats = fs.readdirSync(folder, { recursive: true }).map((path) => lookUp(join(folder, path)));
  return stats.reduce((sum, each) => sum + (each?.isFile() ? each.size : 0), 0);
}
