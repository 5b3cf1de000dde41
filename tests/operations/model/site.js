// The real thing: a git repository, and a site in a local folder whose link can be cut.
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gunzipSync } from "node:zlib";
import { createTarget, HgdeployError, unlock } from "../../../src/index.ts";
import { HostError } from "../../../src/transport/host-error.ts";
import { snapshot, tempDir } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";

/** The version of each file in each revision. */
const HISTORY = [
  { "a.txt": 0, "css/s.css": 0, "lib/x.php": 0, "old.php": 0, "uploads/seed": 0 },
  { "a.txt": 1, "css/s.css": 1, "lib/x.php": 0, "uploads/seed": 1 },
  { "a.txt": 1, "css/s.css": 2, "css/t.css": 2, "lib/x.php": 2, "lib/y.php": 2 },
  { "a.txt": 0, "lib/y.php": 3, "old.php": 3, "uploads/seed": 3 },
  { "a.txt": 0, "lib/y.php": 3, "old.php": 3, "uploads/seed": 3 },
];

export const REVISIONS = HISTORY.length;
export const PATHS = [...new Set(HISTORY.flatMap(Object.keys)), "uploads/visitor.jpg"];
/** Some files are large enough for backups to keep them beside their archives. */
export const padded = (path, text) => (/^(?:css\/s|lib\/x|old)\./.test(path) ? text.padEnd(2 ** 17) : text);
export const isEdit = (content) => content?.startsWith("edit") === true;
export const within = (tops, path) => tops.some((top) => path === top || path.startsWith(`${top}/`));
export const differences = (a, b) =>
  Object.keys({ ...a, ...b })
    .filter((path) => a[path] !== b[path])
    .sort();

export function makeHistory() {
  const origin = createRepository("git");
  const ids = HISTORY.map((tree) =>
    origin.commit(
      Object.fromEntries(
        PATHS.map((path) => [path, path in tree ? padded(path, `${path} version ${tree[path]};`) : null]),
      ),
    ),
  );
  return { ids, trees: ids.map((id) => origin.archive(id)), repository: origin.clone().dir };
}

const link = { requestsLeft: Infinity };

/** A transport that falls silent after some requests, also in the middle of a batch. */
export function cuttable(transport) {
  const cut = () => Promise.reject(new HostError("connection", "the link was cut"));
  const single =
    (call) =>
    (...args) =>
      link.requestsLeft-- > 0 ? call(...args) : cut();
  const batch = (call) => async (items) => {
    const allowed = items.slice(0, Math.max(0, link.requestsLeft));
    link.requestsLeft -= items.length;
    const outcomes = await call(allowed);
    return allowed.length < items.length ? cut() : outcomes;
  };
  for (const name of ["stat", "list", "download", "upload", "adjust"])
    transport[name] = single(transport[name].bind(transport));
  for (const name of ["makeFolders", "rename", "remove", "removeFolders", "copy", "hardLink"])
    transport[name] = batch(transport[name].bind(transport));
  return transport;
}

export function newSite({ ids, trees, repository }) {
  const dir = tempDir();
  const rooted = (paths) => paths.map((path) => `/${path}`);
  const site = {
    ids,
    trees,
    dir,
    live: () => snapshot(dir),
    async run(operation, { exclude, preserve }, { killAt = Infinity, include = [], leaveOut = [], ...options }) {
      const keys = { name: "live", url: pathToFileURL(dir).href, backup: { keep: 500 } };
      const target = await createTarget(
        { ...keys, exclude: rooted(exclude), preserve: rooted(preserve) },
        {
          env: {},
          cwd: dir,
          overrides: { include: include.length > 0 ? rooted(include) : undefined, exclude: rooted(leaveOut) },
        },
      );
      site.notices = [];
      const onEvent = ({ message }) => message && site.notices.push(message);
      link.requestsLeft = killAt;
      try {
        return { result: await operation({ ...options, target, repository, onEvent }) };
      } catch (error) {
        if (!(error instanceof HgdeployError)) throw error;
        const isForeseen =
          link.requestsLeft < 0 ||
          error.kind !== "failed" ||
          /has not deployed|was interrupted, so/.test(error.message);
        if (!isForeseen) throw error;
        return { error };
      } finally {
        site.wasKilled = link.requestsLeft < 0;
        link.requestsLeft = Infinity;
        if (site.wasKilled) await unlock({ target, force: true });
      }
    },
    /** All that the host has anywhere: live, or in a backup. */
    recoverable() {
      const state = join(dir, ".hgdeploy");
      const names = fs.existsSync(state) ? fs.readdirSync(state) : [];
      const backups = names.filter((name) => name.startsWith("backup-"));
      const kept = names.filter((name) => name.startsWith("kept-"));
      return [
        ...Object.values(site.live()),
        ...backups.map((name) => gunzipSync(fs.readFileSync(join(state, name)))),
        ...kept.flatMap((name) => Object.values(snapshot(join(state, name)))),
      ].join("\n");
    },
  };
  return site;
}
