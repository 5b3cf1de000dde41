import { createRepository } from "./repository.js";

// Few names, so that files and folders keep taking each other's place.
const NAMES = ["a", "b", "c d", "é"];

/**
 * A seeded history with branches and merges, in which files are edited, changed back, renamed, made executable,
 * and replaced by folders. `ids` lists its revisions, parents first.  None holds a link.
 */
export function randomHistory(kind, seed, size = 10) {
  const below = generator(seed);
  const pick = (items) => items[below(items.length)];
  const repository = createRepository(kind);
  const { run } = repository;
  const revisions = [];
  let current;

  const randomPath = () => Array.from({ length: 1 + below(3) }, () => pick(NAMES)).join("/");
  const randomFile = () => ({
    content: below(8) === 0 ? "" : `${below(1000)}\r\n\0é\n`.repeat(1 + below(20)),
    executable: below(5) === 0,
  });

  function mutate(files, moves) {
    const path = pick([...files.keys()]);
    const file = files.get(path);
    const action = files.size < 3 ? "add" : pick(["add", "add", "edit", "remove", "rename", "mode", "back", "nest"]);
    if (action === "add") put(files, randomPath(), randomFile());
    if (action === "edit") put(files, path, { ...file, content: randomFile().content });
    if (action === "remove") files.delete(path);
    if (action === "mode") put(files, path, { ...file, executable: !file.executable });
    if (action === "back" && revisions.length > 0) put(files, ...pick([...pick(revisions).files]));
    if (action === "nest") put(files, path.includes("/") ? path.replace(/\/[^/]+$/, "") : `${path}/a`, randomFile());
    if (action === "rename") {
      const target = randomPath();
      files.delete(path);
      put(files, target, file);
      moves.push([path, target]);
    }
  }

  while (revisions.length < size) {
    // The third revision always forks and the fourth merges, so that every seed has both.
    const parent =
      revisions.length === 2 ? revisions[0] : revisions.length > 3 && below(3) === 0 ? pick(revisions) : current;
    const unrelated = revisions.filter((other) => !other.line.has(parent.id) && !parent.line.has(other.id));
    const other = unrelated.length > 0 && (revisions.length === 3 || below(2) === 0) ? pick(unrelated) : undefined;
    const before = parent?.files ?? new Map();
    const files = new Map(before);
    const moves = [];
    for (const entry of other?.files ?? []) if (below(2) === 0) put(files, ...entry);
    for (let n = parent ? 1 + below(4) : 6; n > 0; n--) mutate(files, moves);

    if (parent !== current) run(...(kind === "hg" ? ["update", "--clean"] : ["checkout", "--force"]), parent.id);
    // The merged files are written below, so the merge itself only has to record both parents.
    if (other && kind === "hg") run("debugsetparents", parent.id, other.id);
    if (other && kind === "git") run("merge", "--strategy=ours", "--no-commit", "--no-ff", other.id);
    repository.write({
      ...Object.fromEntries([...before.keys()].map((path) => [path.split("/")[0], null])),
      ...Object.fromEntries(files),
    });
    if (kind === "hg" && moves.length > 0) run("addremove", "--similarity=100");

    const id = repository.commit({}, `revision ${revisions.length}`);
    // A branch keeps each commit visible, as Mercurial does for any head.
    if (kind === "git") run("branch", `r${revisions.length}`);
    current = { id, files, line: new Set([id, ...(parent?.line ?? []), ...(other?.line ?? [])]) };
    revisions.push(current);
  }
  return { repository, ids: revisions.map(({ id }) => id) };
}

/** Sets a file, and removes whatever is in its way. */
function put(files, path, file) {
  for (const other of files.keys())
    if (other.startsWith(`${path}/`) || path.startsWith(`${other}/`)) files.delete(other);
  files.set(path, file);
}

/** Gives whole numbers from 0 up to a limit, from the high bits of a linear congruential sequence. */
function generator(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}
