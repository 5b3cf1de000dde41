// The transport, PHP and the shell execute the same operations in the same way.
import fs from "node:fs";
import { basename, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { execute } from "../../../src/engine/host/execute.ts";
import { executeInShell, listForPhp } from "../../../src/helper/operations.ts";
import { withSession } from "../../../src/session/session.ts";
import { optionsOf } from "../../helper/hosting.js";
import { project, useServer } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";
import { busyBoxOnly, startPhp } from "../../support/servers.js";

/** Each gives how many operations it did. */
const EXECUTORS = {
  "the transport": async (session, list) => (await execute(session, list, { serial: 1 })).done.length,
  "the shell": executeInShell,
  async PHP(session, operations) {
    const list = await listForPhp(session, operations);
    return (await list.call("batch").finally(() => list.close())).done;
  },
};

const ODD = "-é $(a) 'b' %s\\.php";
const stamp = (content) => ({ hash: "", size: content.length, time: null });
const rename = (from, path, content) => ({ action: "rename", from, path, before: null, after: stamp(content) });
const keep = (path, to) => ({ action: "keep", path, to });

const BEFORE = {
  "v/index.php": "old",
  "v/orders.db": "orders",
  "v/gone": "gone",
  "v/s/1": "newer",
  "v/s/2": "odd",
  "v/k/x": "",
};
const AFTER = { "v/index.php": "newer", [`v/${ODD}`]: "odd", "v/k/0": "orders", "v/k/x": "" };
const TIME = Math.floor(Date.now() / 1000) + 60;
const LIST = [
  rename("v/s/2", `v/${ODD}`, "odd"),
  rename("v/s/1", "v/index.php", "newer"),
  keep("v/orders.db", "v/k/0"),
  { action: "remove", path: "v/gone" },
  { action: "touch", path: "v/index.php", time: TIME },
];
const repo = createRepository("git");

describe.each([
  // SFTP can copy from OpenSSH 9.0 on.
  ["the transport", "openssh", {}, process.env.TEST_VERSIONS === "oldest" ? ["link"] : ["link", "copy"]],
  ["the transport", "vsftpd", {}, []],
  ["the shell", "openssh", {}, ["link", "copy"]],
  ["the shell", "openssh", { extraConfig: busyBoxOnly(tempDir()) }, ["link", "copy"]],
  ["PHP", "proftpd", {}, ["link", "copy"]],
])("%s on %s (%#)", (executor, name, options, duplicates) => {
  const server = useServer(name, options);
  let php;
  beforeAll(async () => void (php = executor === "PHP" ? await startPhp(server.home) : undefined));
  afterAll(() => php?.stop());

  /** `mount` runs where the executor does. `work` gets the way to execute a list, and the site as that sees it. */
  async function onSite(work, mount = ":") {
    const site = server.newSite();
    const p = project(site, { repo, siteUrl: php && `${php.url}${basename(site.dir)}/` });
    const [host, make] = [php ?? server, "mkdir -p .hgdeploy v/lib"];
    const dir = host.inside(site.dir);
    const write = (files) => {
      writeFiles(dir, files);
      host.asRoot(site.dir, "chown -R web:web .");
    };
    host.asRoot(site.dir, `${make}; ${mount}`);
    write(BEFORE);
    await withSession(await optionsOf(p), (session) => work((list) => EXECUTORS[executor](session, list), dir, write));
  }

  test("does a list, and stops at what fails", () =>
    onSite(async (run, dir) => {
      const expecting = (size) => ({ action: "expect", path: "v/index.php", size });
      for (const failing of [expecting(4), rename("v/s/none", "v/new", "x"), keep("v/none", "v/k/1")])
        expect(await run([failing, LIST[3]])).toBe(0);
      expect(snapshot(dir)).toEqual(BEFORE);
      expect(await run([expecting(3), ...LIST])).toBe(LIST.length + 1);
      expect(snapshot(dir)).toEqual(AFTER);
      expect(fs.statSync(join(dir, "v/index.php")).mtimeMs).toBe(TIME * 1000);
    }));

  test("repeats a list whose reply was lost after any operation, and replaces nothing that it has kept", () =>
    onSite(async (run, dir, write) => {
      for (let done = 1; done <= LIST.length; done++) {
        write({ v: null, ...BEFORE });
        await run(LIST.slice(0, done));
        const anew = done > 2 ? { "v/orders.db": "made anew" } : {};
        write(anew);
        expect(await run(LIST)).toBe(LIST.length);
        expect(snapshot(dir), `after ${done}`).toEqual({ ...AFTER, ...anew });
      }
    }));

  test.each(duplicates)("makes a %s with the file's mode and time, and never onto another", (action) =>
    onSite(async (run, dir, write) => {
      const [live, kept] = [join(dir, "v/index.php"), join(dir, "v/k/1")];
      fs.chmodSync(live, 0o640);
      fs.utimesSync(live, 1e9, 1e9);
      const list = [{ action, path: "v/index.php", to: "v/k/1" }];
      for (const _ of [1, 2]) expect(await run(list)).toBe(1);
      expect(fs.statSync(kept)).toMatchObject({ mode: 0o100640, mtimeMs: 1e12, nlink: action === "link" ? 2 : 1 });
      fs.rmSync(live);
      write({ "v/index.php": "later" });
      expect(await run(list)).toBe(1);
      expect(fs.readFileSync(kept, "utf8")).toBe("old");
    }),
  );

  test("switches on a full disk, where a copy fails and leaves no part", () =>
    onSite(async (run, dir) => {
      const filler = join(dir, "v/filler");
      expect(() => fs.writeFileSync(filler, Buffer.alloc(2 ** 20))).toThrow("ENOSPC");
      expect(await run([{ action: "copy", path: "v/index.php", to: "v/k/1" }])).toBe(0);
      expect(await run(LIST)).toBe(LIST.length);
      fs.rmSync(filler);
      expect(snapshot(dir)).toEqual(AFTER);
    }, "mount -t tmpfs -o size=256k tmpfs v"));

  test.each([
    ["the same disk", "mount --bind v/lib v/lib"],
    ["another", "mount -t tmpfs tmpfs v/lib"],
  ])("moves nothing across a mount of %s, which would take a copy", (_, mount) =>
    onSite(async (run, dir, write) => {
      write({ "v/lib/a.php": "a" });
      for (const one of [
        rename("v/s/1", "v/lib/a.php", "newer"),
        rename("v/s/1", "v/lib/b.php", "newer"),
        keep("v/lib/a.php", "v/k/0"),
      ])
        expect(await run([one])).toBe(0);
      expect(snapshot(dir)).toEqual({ ...BEFORE, "v/lib/a.php": "a" });
    }, mount),
  );
});
