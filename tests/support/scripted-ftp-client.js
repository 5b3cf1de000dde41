// What the tests of the FTP transport share.
import { onTestFinished } from "vitest";
import { collect } from "../../src/content/content.ts";
import { openFtp } from "../../src/transport/ftp/open.ts";
import { writeFiles } from "./disk.js";

/** Opens a transport to a new site that holds `files`, and closes it when the test ends. */
export async function openSite(server, files = {}, settings = {}) {
  const site = server.newSite();
  writeFiles(site.dir, files);
  site.own();
  const [trace, notices] = [[], []];
  const observer = { trace: (line) => trace.push(line), notice: (message) => notices.push(message) };
  const tls = site.settings.tls && { ...site.settings.tls, ...settings.tls };
  const transport = await openFtp({ ...site.settings, ...settings, tls: tls ?? settings.tls }, observer);
  onTestFinished(() => transport.close());
  const at = (path) => `${transport.root}/${path}`;
  return {
    ...site,
    transport,
    trace,
    notices,
    at,
    move: (from, to) => ({ from: at(from), to: at(to) }),
    read: async (path) => (await transport.download(at(path), collect)).toString(),
    names: async (path) => (await transport.list(path ? at(path) : transport.root)).map(({ name }) => name).sort(),
  };
}

/** Each outcome as its fault, or else "ok". */
export function faultsOf(outcomes) {
  return outcomes.map((outcome) => (outcome.ok ? "ok" : outcome.error.fault));
}

/** Each outcome of `stat` as its type, "absent" or its fault. */
export function typesOf(outcomes) {
  return outcomes.map((outcome) => (outcome.ok ? (outcome.value?.type ?? "absent") : outcome.error.fault));
}
