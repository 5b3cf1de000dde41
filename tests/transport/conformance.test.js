import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { chunksOf, collect, contentOf } from "../../src/content/content.ts";
import { unwrap } from "../../src/transport/host-error.ts";
import { openTransport } from "../../src/transport/open.ts";
import { snapshot, writeFiles } from "../support/disk.js";
import { can, HOSTS, speaksFtp } from "../support/hosts.js";
import { sample } from "../support/sample.js";
import { startServer } from "../support/servers.js";

/** Every host must carry these. */
const AWKWARD_NAMES = [
  "two words.txt",
  "two  spaces",
  ".dotfile",
  "..two dots",
  "-rf",
  "-la x",
  "~tilde",
  "star*",
  "what?",
  "[a-z]",
  "{a,b}",
  "100%s%n",
  "a;b=c",
  "type=dir; x",
  "a -> b",
  "$HOME `id`",
  `it's "quoted"`,
  "#1&2|3<4>",
  "colon:name",
  "trailing.",
  "226 done",
  "café",
  "cafe\u0301",
  "日本語",
  "😀",
  "\u010d\u010a",
  "n".repeat(200),
];

/** FTP may refuse these, as long as it says so beforehand or fails: none may end up under another name. */
const HARD_NAMES = [
  " leading",
  "trailing ",
  "tab\there",
  "line\nfeed",
  "return\rhere",
  "back\\slash",
  "latin1-\udce9",
  "iac-\udcff\udcf4",
];

const faultsOf = (outcomes) => outcomes.map((outcome) => (outcome.ok ? "ok" : outcome.error.fault));

const hosts = sample(/^(local|vsftpd|proftpd with TLS|openssh) /, HOSTS);

describe.each(hosts)("%s", (_title, name, options) => {
  const isFtp = speaksFtp(name);
  let server, site, host;
  const at = (path) => `${host.root}/${path}`;
  const onDisk = (path) => join(site.dir, path);
  const modeOf = (path) => fs.statSync(onDisk(path)).mode & 0o777;
  const move = (from, to) => ({ from: at(from), to: at(to) });
  const given = (files) => {
    writeFiles(site.dir, files);
    site.own();
  };

  beforeAll(async () => void (server = await startServer(name, options)));
  afterAll(() => server.stop());
  beforeEach(async () => {
    site = server.newSite();
    host = await openTransport(site.settings, {});
  });
  afterEach(() => host.close());

  test("bytes go up and come down unchanged, at sizes around the block boundaries", async () => {
    const files = [0, 1, 1024, 32_767, 32_768, 32_769, 65_536, 3_000_001].map((size) => randomBytes(size));
    files.push(Buffer.from("dos\r\nunix\nmac\r\x1a\0"));
    await Promise.all(
      files.map(async (bytes, i) => {
        let sent = 0;
        await host.upload(at(`f${i}`), contentOf(bytes), { onProgress: (total) => (sent = total) });
        expect(sent).toBe(bytes.length);
        expect(fs.readFileSync(onDisk(`f${i}`)).equals(bytes)).toBe(true);
        expect((await host.download(at(`f${i}`), collect)).equals(bytes)).toBe(true);
      }),
    );
  });

  test("an upload truncates a longer file, and a new file is writable by its owner alone", async () => {
    given({ old: "a much longer text" });
    await host.upload(at("old"), { size: 5, open: () => chunksOf(Buffer.from("sh"), Buffer.from("ort")) });
    await host.upload(at("new"), contentOf("x"));
    unwrap(await host.makeFolders([at("folder")]));
    expect(snapshot(site.dir)).toEqual({ old: "short", new: "x" });
    expect([modeOf("new"), modeOf("folder")]).toEqual([0o644, 0o755]);
  });

  test("a transfer of a missing path, or of a folder, fails and leaves the host usable", async () => {
    given({ "folder/file": "x" });
    await expect(host.download(at("absent"), collect)).rejects.toMatchObject({ fault: "missing" });
    await expect(host.list(at("absent"))).rejects.toMatchObject({ fault: "missing" });
    await expect(host.upload(at("absent/file"), contentOf("x"))).rejects.toMatchObject({ name: "HostError" });
    await expect(host.upload(at("folder"), contentOf("x"))).rejects.toMatchObject({ fault: "denied" });
    await expect(host.download(at("folder"), collect)).rejects.toMatchObject({ name: "HostError" });
    expect(String(await host.download(at("folder/file"), collect))).toBe("x");
  });

  test("errors of the content and of the consumer are passed on, and a consumer may stop early", async () => {
    given({ big: randomBytes(3_000_000) });
    const mine = new Error("mine");
    async function* failing() {
      yield Buffer.from("half");
      throw mine;
    }
    await expect(host.upload(at("file"), { size: 8, open: failing })).rejects.toBe(mine);
    await expect(host.download(at("big"), () => Promise.reject(mine))).rejects.toBe(mine);
    const first = await host.download(at("big"), async (chunks) => {
      for await (const chunk of chunks) return chunk[0];
    });
    expect(first).toBe(fs.readFileSync(onDisk("big"))[0]);
    expect((await host.download(at("big"), collect)).length).toBe(3_000_000);
  });

  test("stat tells files, folders and absence apart", async () => {
    given({ file: "12345", empty: "", "folder/inner": "x" });
    fs.utimesSync(onDisk("file"), 1_600_000_007, 1_600_000_007);
    const paths = ["file", "empty", "folder", "absent", "absent/below", "file/below"];
    expect(unwrap(await host.stat(paths.map(at)))).toMatchObject([
      { type: "file", size: 5, time: 1_600_000_007 },
      { type: "file", size: 0 },
      { type: "folder" },
      undefined,
      undefined,
      undefined,
    ]);
    expect(await host.stat([])).toEqual([]);
  });

  test("adjust sets the mode, and reports what is on the disk", async () => {
    given({ file: "x" });
    const changes = [
      { path: at("file"), mode: 0o755, time: 1_500_000_000 },
      { path: at("absent"), mode: 0o644 },
    ];
    const [file, absent] = unwrap(await host.adjust(changes));
    expect(modeOf("file")).toBe(can(name, "set modes") ? 0o755 : 0o644);
    expect(file.time).toBe(Math.floor(fs.statSync(onDisk("file")).mtimeMs / 1000));
    if (!isFtp) expect(file).toMatchObject({ mode: 0o755, time: 1_500_000_000 });
    expect(absent).toBeUndefined();
  });

  test("folders are made in order, and one that was there is told from one that is new", async () => {
    given({ "old/file": "x" });
    const outcomes = await host.makeFolders(["a", "a/b", "old", "old/file", "no/parent", "a/b/c"].map(at));
    expect(outcomes.map((outcome) => (outcome.ok ? outcome.value : "failed"))).toEqual([
      true,
      true,
      false,
      "failed",
      can(name, "refuse a folder without its parent") ? "failed" : true,
      true,
    ]);
    expect(fs.statSync(onDisk("a/b/c")).isDirectory()).toBe(true);
  });

  test("renames replace files and take effect in order, past one that fails", async () => {
    given({ live: "old", staged: "new", a: "a", b: "b", "dir/file": "x" });
    const moves = [
      move("staged", "live"),
      move("absent", "b"),
      move("a", "t"),
      move("b", "a"),
      move("t", "b"),
      move("dir", "moved"),
    ];
    const replaces = can(name, "rename onto a file");
    expect((await host.rename(moves)).map(({ ok }) => ok)).toEqual([replaces, false, true, true, true, true]);
    const replaced = replaces ? { live: "new" } : { live: "old", staged: "new" };
    expect(snapshot(site.dir)).toEqual({ ...replaced, a: "b", b: "a", "moved/file": "x" });
  });

  test("removing what is absent succeeds, and removing the wrong kind of thing does not", async () => {
    given({ file: "x", kept: "x", "full/file": "x", "a/b/file": "x" });
    expect(faultsOf(await host.remove(["file", "absent", "full", "a/b/file"].map(at)))).toEqual([
      "ok",
      "ok",
      "denied",
      "ok",
    ]);
    const folders = await host.removeFolders(["a/b", "a", "absent", "full", "kept"].map(at));
    expect(faultsOf(folders)).toEqual(["ok", "ok", "ok", "denied", "denied"]);
    expect(fs.readdirSync(site.dir).sort()).toEqual(["full", "kept"]);
  });

  test("a listing has every entry, dotfiles too", async () => {
    const many = Array.from({ length: 700 }, (_, i) => `file-${i}`);
    given({ ".hidden": "123", ...Object.fromEntries(many.map((file) => [`many/${file}`, ""])) });
    unwrap(await host.makeFolders([at("empty")]));
    const entries = (await host.list(host.root)).sort((a, b) => (a.name < b.name ? -1 : 1));
    expect(entries).toMatchObject([
      { name: ".hidden", type: "file", size: 3 },
      { name: "empty", type: "folder" },
      { name: "many", type: "folder" },
    ]);
    expect(await host.list(at("empty"))).toEqual([]);
    expect((await host.list(at("many"))).map((entry) => entry.name).sort()).toEqual(many.sort());
  });

  test("overlapping calls and long batches keep their answers apart", async () => {
    const sizes = Array.from({ length: 60 }, (_, i) => i);
    host.expect(sizes.length);
    await Promise.all(sizes.map((size) => host.upload(at(`f${size}`), contentOf("x".repeat(size)))));
    const asked = Array.from({ length: 600 }, (_, i) => i % 60);
    const [stats, ...files] = await Promise.all([
      host.stat(asked.map((size) => at(`f${size}`))),
      ...sizes.map((size) => host.download(at(`f${size}`), collect)),
    ]);
    expect(unwrap(stats).map(({ size }) => size)).toEqual(asked);
    expect(files.map(({ length }) => length)).toEqual(sizes);
  });

  test("links and copies work where they are offered, and are refused elsewhere", async () => {
    given({ file: "content" });
    const linked = await host.makeLinks([{ path: at("link"), target: "file" }]);
    expect(faultsOf(linked)).toEqual([host.capabilities.links ? "ok" : "unsupported"]);
    if (host.capabilities.links) {
      expect(fs.readlinkSync(onDisk("link"))).toBe("file");
      expect(unwrap(await host.readLinks([at("link")]))).toEqual(["file"]);
      expect(unwrap(await host.adjust([{ path: at("link"), mode: 0o700 }]))).toMatchObject([{ type: "link" }]);
      unwrap(await host.remove([at("link")]));
      expect(modeOf("file")).toBe(0o644);
    }
    const copied = await host.copy([move("file", "copy"), move("absent", "nothing")]);
    expect(copied.map(({ ok }) => ok)).toEqual([host.capabilities.copy, false]);
    expect(snapshot(site.dir)).toEqual({ file: "content", ...(host.capabilities.copy && { copy: "content" }) });
  });

  test("makes a hard link where it says that it can, and never onto a file", async () => {
    for (const path of ["file", "taken"]) await host.upload(at(path), contentOf(path));
    const made = await host.hardLink([move("file", "second"), move("absent", "nothing"), move("file", "taken")]);
    const { hardLinks } = host.capabilities;
    expect(made.map(({ ok }) => ok)).toEqual([hardLinks, false, false]);
    expect(snapshot(site.dir)).toEqual({ file: "file", taken: "taken", ...(hardLinks && { second: "file" }) });
  });

  async function carry(names) {
    unwrap(await host.makeFolders(names.map(at)));
    const paths = names.map((each) => `${each}/${each}`);
    await Promise.all(paths.map((path, i) => host.upload(at(path), contentOf(`${i}`))));
    expect(snapshot(site.dir)).toEqual(Object.fromEntries(paths.map((path, i) => [path, `${i}`])));
    for (const [i, each] of names.entries()) {
      expect(await host.list(at(each))).toMatchObject([{ name: each, type: "file" }]);
      expect(String(await host.download(at(paths[i]), collect))).toBe(`${i}`);
    }
    expect(unwrap(await host.stat(paths.map(at))).map((stat) => stat?.type)).toEqual(paths.map(() => "file"));
    unwrap(
      await host.rename(
        paths.map((path) => move(path, "aside")).flatMap((out) => [out, { from: out.to, to: out.from }]),
      ),
    );
    unwrap(await host.remove(paths.map(at)));
    unwrap(await host.removeFolders(names.map(at)));
    expect(fs.readdirSync(site.dir)).toEqual([]);
  }

  test("awkward names work in every operation", async () => {
    expect(AWKWARD_NAMES.filter((each) => host.nameProblem(at(`${each}/${each}`)))).toEqual([]);
    await carry(AWKWARD_NAMES);
  });

  test("a hard name is carried exactly, or refused", async () => {
    expect(host.nameProblem(at("nul\0"))).toBeTypeOf("string");
    for (const each of HARD_NAMES) {
      if ((isFtp || options.target?.client) && host.nameProblem(at(`${each}/${each}`))) continue;
      await carry([each]).catch((error) => {
        if (!isFtp || error.name !== "HostError") throw error;
        expect(fs.readdirSync(site.dir)).toEqual([]);
      });
    }
  });

  test("nothing works after close", async () => {
    await host.close();
    await expect(host.upload(at("file"), contentOf("x"))).rejects.toMatchObject({ name: "HostError" });
    await expect(host.stat([at("file")])).rejects.toMatchObject({ name: "HostError" });
    expect(snapshot(site.dir)).toEqual({});
  });

  // A local folder has no account, and no permission stops root.
  if (name === "local") return;

  test("what is denied is never taken for absent, empty or done", async () => {
    given({ "readonly/file": "x", "closed/file": "x", secret: "x", staged: "new" });
    fs.chmodSync(onDisk("readonly"), 0o555);
    fs.chmodSync(onDisk("closed"), 0o000);
    fs.chmodSync(onDisk("secret"), 0o000);
    expect(faultsOf(await host.remove([at("readonly/file"), at("closed/file")]))).toEqual(["denied", "denied"]);
    expect(faultsOf(await host.rename([move("staged", "readonly/file")]))).toEqual(["denied"]);
    expect(faultsOf(await host.makeFolders([at("readonly/new")]))).toEqual(["denied"]);
    expect(faultsOf(await host.stat([at("closed/file")]))).toEqual(["denied"]);
    await expect(host.upload(at("readonly/new"), contentOf("x"))).rejects.toMatchObject({ fault: "denied" });
    await expect(host.download(at("secret"), collect)).rejects.toMatchObject({ fault: "denied" });
    await expect(host.list(at("closed"))).rejects.toMatchObject({ fault: "denied" });
  });

  test("a path may start at the login folder", async () => {
    const fromHome = await openTransport({ ...site.settings, path: `~${site.dir.slice(server.home.length)}` }, {});
    await fromHome.close();
    expect(fromHome.root).toBe(host.root);
  });
});
