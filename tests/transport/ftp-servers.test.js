import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { contentOf } from "../../src/content/content.ts";
import { unwrap } from "../../src/transport/host-error.ts";
import { snapshot } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { faultsOf, openSite, typesOf } from "../support/scripted-ftp-client.js";
import { startScriptedFtp } from "../support/scripted-ftp.js";
import { COMMON_SERVERS, startServer } from "../support/servers.js";

const ODD_NAMES = (
  'a[1].txt|a1.txt|b*|bb|c?|{d,e}|d|-l|--help| lead|trail |trail|two  spaces|two spaces|a "quoted" word|back\\slash|' +
  "x -> y|1 Jan 01 2020 x|quota exceeded|ünï 日本|raw\udcff\udcfb|a;b=c|~home|100%"
).split("|");
const REAL = COMMON_SERVERS.filter((name) => name !== "openssh");
const CASES = [
  ...REAL.map((name) => [name, () => startServer(name), {}]),
  ...["vsftpd", "proftpd", "pure-ftpd"].map((name) => [
    `${name} in lockstep`,
    () => startServer(name),
    { pipelining: false },
  ]),
  ["a server of no known make", () => startScriptedFtp(), {}],
  ["a vague server without MLST", () => startScriptedFtp({ vague: true, without: ["MLST", "MLSD"] }), {}],
];

describe.each(sample(/^(vsftpd-tls|proftpd in|pure-ftpd|a )/, CASES))("%s", (title, start, settings) => {
  let server;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.stop());
  const open = (files) => openSite(server, files, settings);

  test("names with patterns, dashes and spaces each reach their own file", async () => {
    const { transport, at, dir, read, names, move } = await open();
    const folder = "f [1]* {a,b}";
    const allowed = ODD_NAMES.filter((name) => !transport.nameProblem(at(name)));
    expect(allowed).toHaveLength(ODD_NAMES.length - (title.startsWith("pure-ftpd") ? 2 : 0));
    const paths = allowed.map((name) => `${folder}/${name}`);
    const bodies = paths.map((_, i) => "x".repeat(i));
    unwrap(await transport.makeFolders([at(folder)]));
    await Promise.all(paths.map((_, i) => transport.upload(at(`staged${i}`), contentOf(bodies[i]))));
    unwrap(await transport.rename(paths.map((path, i) => move(`staged${i}`, path))));
    expect(snapshot(dir)).toEqual(Object.fromEntries(paths.map((path, i) => [path, bodies[i]])));
    expect(await names(folder)).toEqual(allowed.toSorted());
    expect(await Promise.all(paths.map(read))).toEqual(bodies);

    const changes = paths.map((path, i) => ({ path: at(path), mode: 0o600 + i, time: 1_600_000_000 + i }));
    const wanted = changes.map(({ mode, time }, size) => ({ type: "file", size, mode, time }));
    expect(unwrap(await transport.adjust(changes))).toMatchObject(wanted);
    for (const [i, path] of paths.entries())
      expect(unwrap(await transport.stat([at(path)]))).toMatchObject([wanted[i]]);
    expect(typesOf(await transport.stat([at(`${folder}/a*`), at(`${folder}/?`)]))).toEqual(["absent", "absent"]);
    unwrap(await transport.remove(paths.map(at)));
    expect(snapshot(dir)).toEqual({});
  });

  test("links are seen as links, and a file that anyone may write as a file", async () => {
    const { transport, at, dir } = await open({ f: "1", "d/x": "", open: "1", l: { link: "f" }, ld: { link: "d" } });
    fs.chmodSync(join(dir, "open"), 0o777);
    const types = { f: "file", d: "folder", open: "file", l: "link", ld: "link" };
    const stats = await transport.stat(Object.keys(types).map(at));
    expect(typesOf(stats)).toEqual(Object.values(types));
    expect(stats[1].value.mode).toBe(0o755);
    expect(typesOf(await transport.stat([at("l/x"), at("ld/x")]))).toEqual(["absent", "file"]);
    const listed = await transport.list(transport.root);
    expect(Object.fromEntries(listed.map(({ name, type }) => [name, type]))).toEqual(types);
  });

  test("what is absent is called missing, by every operation", async () => {
    const { transport, at, read, move } = await open({ file: "1" });
    const absent = ["no", "no/such/deep/path", "file/below", "file/far/below"].map(at);
    expect(typesOf(await transport.stat(absent))).toEqual(absent.map(() => "absent"));
    expect(faultsOf(await transport.remove(absent))).toEqual(absent.map(() => "ok"));
    expect(faultsOf(await transport.rename([move("no", "x"), move("file", "none/x")]))).toEqual(["missing", "missing"]);
    expect(faultsOf(await transport.makeFolders([at("no/x"), at("file")]))).toEqual(["missing", "denied"]);
    await expect(read("no")).rejects.toMatchObject({ fault: "missing" });
    await expect(transport.list(at("no"))).rejects.toMatchObject({ fault: "missing" });
    await expect(transport.upload(at("no/x"), contentOf("1"))).rejects.toMatchObject({ fault: "missing" });
    expect(await read("file")).toBe("1");
  });

  test("thousands of paths in absent folders take few commands", async () => {
    const { transport, at, trace } = await open({ "here/file": "1" });
    const paths = Array.from({ length: 3000 }, (_, i) => at(`top/sub${i % 10}/file${i}`));
    const types = typesOf(await transport.stat([at("here/file"), ...paths]));
    expect(types).toEqual(["file", ...paths.map(() => "absent")]);
    expect(trace.filter((line) => line.startsWith(">")).length).toBeLessThan(120);
  });

  test("large and empty files arrive whole, and a download that is left early does no harm", async () => {
    const { transport, at, dir, read, notices } = await open();
    const large = randomBytes(5_000_000);
    await Promise.all([transport.upload(at("large"), contentOf(large)), transport.upload(at("empty"), contentOf(""))]);
    expect(fs.readFileSync(join(dir, "large")).equals(large)).toBe(true);
    const first = await transport.download(at("large"), async (chunks) => {
      for await (const chunk of chunks) return chunk[0];
    });
    expect(first).toBe(large[0]);
    expect(await read("empty")).toBe("");
    expect(notices).toEqual([]);
    expect(transport.capabilities.pipelining).toBe(settings.pipelining ?? true);
  });

  if (title.startsWith("a ")) return;

  test("what is denied is never called missing", async () => {
    const { transport, at, dir, read } = await open({ "shut/x": "1", "fixed/x": "1", secret: "1" });
    for (const [path, mode] of Object.entries({ shut: 0, fixed: 0o555, secret: 0 }))
      fs.chmodSync(join(dir, path), mode);
    const hidden = ["shut/x", "shut/no", "shut/no/deeper"].map(at);
    expect(typesOf(await transport.stat(hidden))).toEqual(["denied", "denied", "denied"]);
    expect(faultsOf(await transport.remove([at("fixed/x"), at("shut/x")]))).toEqual(["denied", "denied"]);
    await expect(read("secret")).rejects.toMatchObject({ fault: "denied" });
    await expect(transport.list(at("shut"))).rejects.toMatchObject({ fault: "denied" });
  });
});
