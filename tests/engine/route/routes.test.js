import { describe, expect, test } from "vitest";
import { learn } from "../../../src/engine/route/facts.ts";
import { chooseRoutes } from "../../../src/engine/route/routes.ts";
import { switchListOf } from "../../../src/engine/route/switch-list.ts";

const MB = 2 ** 20;
const ACCOUNT = { owner: "1000", group: "1000" };
const BACKUP = `backup-2-${"0".repeat(32)}.tar.gz`;

/** A plain FTP host. */
const HOST = {
  canRename: true,
  canLink: false,
  canCopy: false,
  isPipelined: true,
  canBundle: false,
  hasHelper: false,
  resetsCache: false,
  isFull: false,
  mayHideGroups: false,
  hasFakeModes: false,
  sample: { type: "folder", size: 0, mode: 0o755, ownership: ACCOUNT },
  stateName: ".hgdeploy",
  stage: "stage-2",
  hasLeftovers: false,
  sentAhead: new Set(),
  time: 1000,
  backup: BACKUP,
  found: new Map(),
};
const BUNDLE = { canBundle: true, hasHelper: true };
const SFTP = { canLink: true, canCopy: true };

const old = (more) => ({ type: "file", hash: "old", size: MB, time: 500, mode: 0o644, ownership: ACCOUNT, ...more });
const file = (more) => ({ kind: "file", hash: "new", size: MB, ...more });
const added = (more) => ({ path: "lib/a", file: file(), mode: 0o644, ...more });
const changed = (more) => added({ old: old(), ...more });
const removed = (more) => ({ path: "lib/a", old: old(), first: false, ...more });
const kept = (more) => ({ at: "kept-1/0", hash: "new", size: MB, ...more });

function planOf({ writes = [], removals = [], ...more }) {
  const outgoing = [...writes, ...removals].filter((one) => one.old);
  return {
    writes,
    removals,
    foldersInTheWay: [],
    newFolders: [],
    emptiedFolders: [],
    seen: new Map([["lib", { type: "folder", mode: 0o755 }], ...outgoing.map((one) => [one.path, one.old])]),
    before: { files: new Map(outgoing.map(({ path }) => [path, { hash: "old" }])) },
    ...more,
  };
}

/** Each of `found` is about lib/a, or else a pair. */
const factsOf = ({ found = [], ...host }) =>
  learn(
    { ...HOST, ...host },
    found.map((fact) => (Array.isArray(fact) ? fact : [fact, "lib/a"])),
  );

describe("a new file is staged and switched", () => {
  const move = { moveOf: removed({ path: "b" }) };
  const pinned = ["stage", "folder"].flatMap((place) => [`no rename from ${place}`, `no replace from ${place}`]);

  test.each([
    ["plainly", changed(), {}, "upload rename"],
    ["as a link", added({ file: file({ kind: "link" }) }), BUNDLE, "symlink rename"],
    ["as a delta", changed(), BUNDLE, "bundle rename"],
    ["as a delta, however large", changed({ file: file({ size: 30 * MB }) }), BUNDLE, "bundle rename"],
    ["alone, with no use for a bundle", added(), BUNDLE, "upload rename"],
    ["after its bundle failed", changed(), { ...BUNDLE, found: ["no bundle"] }, "upload rename"],
    ["as it was sent ahead", added(), { sentAhead: { has: () => true } }, "ahead rename"],
    ["as an earlier run left it", changed(), { ...BUNDLE, hasLeftovers: true }, "left rename"],
    [
      "from the part that it left",
      changed(),
      { ...BUNDLE, hasLeftovers: true, found: ["no left", "begun"] },
      "upload rename",
    ],
    ["from its twin", added({ copyOf: "b" }), SFTP, "copy rename"],
    ["from its twin, by the helper", added({ copyOf: "b" }), BUNDLE, "copy rename"],
    ["though it has a twin that the host can't copy", added({ copyOf: "b" }), {}, "upload rename"],
    ["from its old name", added(move), {}, "move rename"],
    ["though its old name is on another mount", added(move), { found: [["other mount", ""]] }, "upload rename"],
    ["out of a backup", changed({ kept: kept() }), SFTP, "backup rename"],
    ["as a copy of what only the backup has", added({ kept: kept({ isUnique: true }) }), SFTP, "copy rename"],
    [
      "without that copy on a full host",
      added({ kept: kept({ isUnique: true }) }),
      { ...SFTP, isFull: true },
      "backup rename",
    ],
    [
      "without that copy once it failed",
      added({ kept: kept({ isUnique: true }) }),
      { ...SFTP, found: ["no copy"] },
      "backup rename",
    ],
    [
      "though the backup's is damaged",
      added({ kept: kept() }),
      { ...SFTP, found: ["no copy", "no backup"] },
      "upload rename",
    ],
    [
      "on another mount",
      changed({ kept: kept() }),
      { ...BUNDLE, found: [["other mount", "lib"]] },
      "upload rename in its folder",
    ],
    ["for its folder's group", added(), { found: ["inherits group"] }, "upload rename in its folder"],
    ["for its folder's ACL", changed({ mode: 0o640 }), {}, "upload rename in its folder"],
    ["for that ACL, but first as a delta", changed({ mode: 0o640 }), BUNDLE, "bundle rename"],
    [
      "for that ACL, once it is unpacked",
      changed({ mode: 0o640 }),
      { ...BUNDLE, found: ["unpacked"] },
      "copy rename in its folder",
    ],
    ["with the ACL that it had in the backup", changed({ mode: 0o640, kept: kept() }), SFTP, "backup rename"],
    ["in two steps", changed(), { found: pinned.slice(0, 1) }, "upload replace"],
    ["after both were refused", changed(), { found: pinned.slice(0, 2) }, "upload rename in its folder"],
    ["after its one rename was refused", added(), { found: pinned.slice(0, 1) }, "upload rename in its folder"],
    ["where it is mounted by itself", changed(), { found: pinned }, "upload write in its folder"],
    ["where no new one could be like it", changed(), { found: ["irreplaceable"] }, "upload write"],
    ["where nothing may be deleted", changed({ mode: 0o640 }), { found: [["no deletes", "lib"]] }, "upload write"],
    ["where nothing may be renamed", changed({ kept: kept() }), { canRename: false }, "upload write"],
  ])("%s", (_, write, host, expected) => {
    const [route] = chooseRoutes(planOf({ writes: [write] }), factsOf(host)).writes;
    expect(`${route.stage} ${route.switch}${route.isInFolder ? " in its folder" : ""}`).toBe(expected);
    const places = { backup: /^\/kept-1\/0$/, move: /^b$/ };
    expect(route.from).toMatch(
      route.isInFolder ? /^lib\/\.hgdeploy-\w{32}\.tmp$/ : (places[route.stage] ?? /^\/stage-2\/\w{32}$/),
    );
  });

  test.each([
    ["the switch's", changed(), {}, 1000],
    ["later than the old one's", changed({ old: old({ time: 2000 }) }), {}, 2001],
    ["the switch's, also out of a backup", changed({ kept: kept() }), {}, 1000],
    ["the switch's, also from its old name", added(move), {}, 1000],
    ["its own where the host sets none", changed(), { found: ["undated"] }, undefined],
  ])("with a time that is %s", (_, write, host, time) => {
    expect(chooseRoutes(planOf({ writes: [write] }), factsOf(host)).writes[0].time).toBe(time);
  });
});

describe("an old file gets into the backup", () => {
  const [replacing, removing] = [{ writes: [changed()] }, { removals: [removed()] }];
  const small = { size: 100 };
  const moving = { writes: [added({ path: "b", moveOf: removed() })], ...removing };

  test.each([
    ["removed", removing, {}, "rename"],
    ["removed and small", { removals: [removed({ old: old(small) })] }, {}, "archive"],
    [
      "small, but of another group",
      { removals: [removed({ old: old({ ...small, mode: 0o640, ownership: { owner: "1000", group: "33" } }) })] },
      {},
      "rename",
    ],
    ["removed from a full host", removing, { isFull: true }, "archive"],
    ["removed from another mount", removing, { found: [["other mount", "lib"]] }, "upload"],
    ["removed where its rename failed", removing, { found: ["no kept rename"] }, "upload"],
    ["removed where nothing may be renamed", removing, { canRename: false }, "upload"],
    ["removed with backups elsewhere", removing, { backup: undefined }, "archive"],
    ["replaced over FTP", replacing, {}, "archive"],
    ["replaced over SFTP", replacing, SFTP, "link"],
    ["replaced where the link failed", replacing, { ...SFTP, found: ["no kept link"] }, "copy"],
    ["replaced where the copy failed too", replacing, { ...SFTP, found: ["no kept link", "no kept copy"] }, "archive"],
    ["replaced in bundle mode", replacing, BUNDLE, "link by the helper"],
    ["edited, so that a program may have it open", { writes: [changed({ old: old({ hash: "edit" }) })] }, SFTP, "copy"],
    ["moved, so that it stays live", moving, SFTP, "copy"],
    ["written into, which would reach a link", replacing, { ...SFTP, found: ["irreplaceable"] }, "upload"],
    ["on its way back in a revert", replacing, { backup: new Map([["lib/a", "kept-1/0"]]) }, "upload"],
  ])("%s", (_, plan, host, expected) => {
    const [keeping] = chooseRoutes(planOf(plan), factsOf(host)).keeping;
    expect(keeping ? `${keeping.by}${keeping.isByHelper ? " by the helper" : ""}` : "archive").toBe(expected);
  });
});

describe("the list for the switch", () => {
  function listOf(plan, host = {}) {
    const facts = factsOf(host);
    return switchListOf(plan, chooseRoutes(plan, facts), facts, ({ time }) => time);
  }

  test("clears the way, adds, replaces, moves, drops old code, and only then removes", () => {
    const leaving = removed({ path: "from", old: old({ size: 1 }) });
    const plan = planOf({
      writes: [added({ path: "to", moveOf: leaving }), changed({ path: "index.php" }), added({ path: "swap/new" })],
      removals: [leaving, removed({ path: "gone/large" }), removed({ path: "swap", first: true })],
      newFolders: [{ path: "swap" }],
      emptiedFolders: ["gone"],
    });
    const words = Object.values(listOf(plan, { resetsCache: true })).map((part) =>
      part.map(({ action, path }) => `${action} ${path ?? "cache"}`),
    );
    expect(words).toEqual([
      ["keep swap", "mkdir swap"],
      ["rename swap/new", "rename index.php", "rename to", "reset cache", "keep gone/large", "remove from", "touch to"],
      ["rmdir gone"],
    ]);
  });

  test.each([
    ["the umask's, which needs no chmod", {}, 0o755, undefined],
    ["open to the web server", {}, 0o700, 0o755],
    ["closed to strangers", {}, 0o777, 0o775],
    ["the backup's", { mode: 0o750 }, 0o755, 0o750],
    ["not one that shuts out its owner", { mode: 0o640 }, 0o755, undefined],
  ])("gives a new folder a mode that is %s", (_, access, given, mode) => {
    const plan = planOf({ newFolders: [{ path: "new", ...access }] });
    expect(listOf(plan, { sample: { mode: given } }).first[0].mode).toBe(mode);
  });
});
