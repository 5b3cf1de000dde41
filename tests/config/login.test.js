import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { openTransport } from "../../src/transport/open.ts";
import { writeFiles } from "../support/disk.js";
import { ACCOUNT, startServer } from "../support/servers.js";
import { resolveIn } from "./resolving.js";

async function siteOn(name) {
  const server = await startServer(name);
  onTestFinished(server.stop);
  const site = server.newSite();
  writeFiles(site.dir, { here: "" });
  return { server, site };
}

async function namesAt(keys, context) {
  const transport = await openTransport((await resolveIn(keys, context)).host);
  onTestFinished(() => transport.close());
  return (await transport.list(transport.root)).map(({ name }) => name);
}

test("FTPS logs in with the user and password of .netrc, and an authority from a variable", async () => {
  const { site } = await siteOn("vsftpd-tls");
  const files = { ".netrc": `machine 127.0.0.1 login ${ACCOUNT.user} password "${ACCOUNT.password}"` };
  const keys = { url: site.url.replace(`${ACCOUNT.user}@`, ""), tls: { ca: "${CA}" } };
  expect(await namesAt(keys, { files, env: { CA: readFileSync(site.config.tls.ca, "utf8") } })).toEqual(["here"]);
});

test("SFTP logs in through an alias of ~/.ssh/config, or with a key from a variable", async () => {
  const { server, site } = await siteOn("openssh");
  const { privateKey, knownHosts } = server.ssh;
  const lines = ["Host web", "HostName 127.0.0.1", `Port ${server.port}`, `User ${ACCOUNT.user}`];
  const config = [...lines, `IdentityFile ${privateKey}`, `UserKnownHostsFile ${knownHosts}`].join("\n");
  expect(await namesAt({ url: `sftp://web${site.dir}` }, { files: { ".ssh/config": config } })).toEqual(["here"]);
  const KEY = readFileSync(privateKey, "utf8").replaceAll("\n", "\\n");
  expect(await namesAt({ url: site.url, knownHosts, privateKey: "${KEY}" }, { env: { KEY } })).toEqual(["here"]);
});
