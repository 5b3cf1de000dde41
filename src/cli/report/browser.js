// The report's script. It makes only text nodes of the data, and only for what is unfolded.
"use strict";
const OPEN_ROWS = 150;
const REASONS = { edited: "edited on the host", unmanaged: "not from hgdeploy" };
const STATES = { planned: "dry run", done: "done", refused: "refused", failed: "failed" };
const ACTIONS = { M: "modified", A: "added", R: "removed" };

function el(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

function button(label, onclick, className) {
  return Object.assign(el("button", className, label), { onclick });
}

function number(n) {
  return n.toLocaleString("en");
}

function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(bytes || 1) / 3));
  return power === 0 ? bytes + " B" : (bytes / 1000 ** power).toFixed(1) + " " + "kMGT"[power - 1] + "B";
}

function paged(parent, items, draw, first, from = 0) {
  const end = from + (from === 0 ? first : 1000);
  parent.append(...items.slice(from, end).map(draw));
  if (end >= items.length) return parent;
  const more = button(
    "Show more (" + number(items.length - end) + " left)",
    () => {
      more.remove();
      paged(parent, items, draw, first, end);
    },
    "more",
  );
  parent.append(more);
  return parent;
}

function folding(className, heading, drawBody, isOpen) {
  const node = el("details", className, el("summary", "", ...heading));
  const fill = () => node.open && node.children.length === 1 && node.append(drawBody());
  node.addEventListener("toggle", fill);
  node.open = isOpen;
  fill();
  return node;
}

function drawDiff(diff) {
  const kinds = { "+": "plus", "-": "minus", "@": "hunk", "(": "hunk" };
  const text = diff ?? "(left out to keep this page small; --diff prints it)";
  return paged(el("pre"), text.split("\n"), (line) => el("div", kinds[line[0]], line), 500);
}

function drawFile([, letter, bytes, conflict, diff], name) {
  const mark = Object.assign(el("b", letter, letter), { title: ACTIONS[letter] });
  const badge = conflict && el("span", "badge conflict", REASONS[conflict]);
  return folding(
    "file",
    [mark, el("span", "name", name), badge, el("span", "size", size(bytes))],
    () => drawDiff(diff),
    false,
  );
}

function tally(files) {
  const counts = { M: 0, A: 0, R: 0, conflicts: 0, bytes: 0 };
  for (const [, letter, bytes, conflict] of files) {
    counts[letter]++;
    if (conflict) counts.conflicts++;
    if (letter !== "R") counts.bytes += bytes;
  }
  return counts;
}

function drawFolder(files, start, isOpen) {
  const folders = new Map();
  const own = [];
  for (const file of files) {
    const end = file[0].indexOf("/", start) + 1;
    const name = file[0].slice(start, end);
    if (end === 0) own.push(file);
    else if (folders.has(name)) folders.get(name).push(file);
    else folders.set(name, [file]);
  }
  const opens = isOpen && (files.length <= OPEN_ROWS || folders.size === 1);
  return paged(
    el("div"),
    [...folders, ...own],
    (item) => {
      if (!Array.isArray(item[1])) return drawFile(item, item[0].slice(start));
      const [name, inside] = item;
      const counts = tally(inside);
      const heading = [
        el("span", "name", name),
        counts.conflicts > 0 && el("span", "badge conflict", "conflict"),
        ...Object.keys(ACTIONS).map(
          (letter) => counts[letter] > 0 && el("span", letter, number(counts[letter]) + " " + letter),
        ),
        el("span", "size", counts.bytes > 0 && size(counts.bytes)),
      ];
      return folding("folder", heading, () => drawFolder(inside, start + name.length, isOpen), opens);
    },
    200,
  );
}

function drawFiles(files) {
  const counts = tally(files);
  const filter = Object.assign(el("input"), {
    type: "search",
    placeholder: "Filter by path",
    ariaLabel: "Filter by path",
  });
  const boxes = Object.fromEntries(
    Object.keys(ACTIONS).map((letter) => [letter, Object.assign(el("input"), { type: "checkbox", checked: true })]),
  );
  const tree = el("div", "box tree");
  const shown = Object.assign(el("p", "dim"), { role: "status" });
  const draw = (isOpen) => {
    const words = filter.value.toLowerCase().split(/\s+/);
    const chosen = files.filter(
      ([path, letter]) => boxes[letter].checked && words.every((word) => path.toLowerCase().includes(word)),
    );
    tree.replaceChildren(chosen.length > 0 ? drawFolder(chosen, 0, isOpen) : el("div", "row dim", "No file matches."));
    shown.textContent =
      number(chosen.length) + " of " + number(files.length) + " files; " + size(tally(chosen).bytes) + " to send";
  };
  const labels = Object.entries(boxes).map(([letter, box]) =>
    el("label", letter, box, " " + number(counts[letter]) + " " + ACTIONS[letter]),
  );
  const tools = el(
    "div",
    "tools",
    filter,
    ...labels,
    button("Fold all", () => draw(false)),
  );
  tools.addEventListener("input", () => draw(true));
  draw(true);
  return [el("h3", "", "Files"), tools, tree, shown];
}

function list(title, className, items, draw) {
  if (items.length === 0) return [];
  return [
    el("h3", "", title + " (" + number(items.length) + ")"),
    paged(el("div", "box " + className), items, draw, 15),
  ];
}

function drawChangeset([id, summary, author, date]) {
  return el(
    "div",
    "row",
    el("code", "M", id),
    el("span", "name", summary),
    el("span", "dim", author),
    el("span", "dim", date),
  );
}

function drawRefusal([kind, message, allowed]) {
  return el(
    "div",
    "row",
    el("code", "", kind),
    el("span", "name", message),
    el("span", "dim", allowed ? "allowed" : "refused"),
  );
}

function drawPlan({ files, outgoing, withdrawn, note, hooks, refusals, remarks }) {
  return [
    ...list("Safety checks that fail", "refusals", refusals, drawRefusal),
    ...remarks.flatMap(([title, lines]) =>
      list(title, "remarks", lines, (line) => el("div", "row", el("span", "name", line))),
    ),
    ...list(
      "Conflicts",
      "conflicts",
      files.filter((file) => file[3]),
      (file) => drawFile(file, file[0]),
    ),
    ...list("Changesets going out", "outgoing", outgoing, drawChangeset),
    ...list("Changesets taken back", "withdrawn", withdrawn, drawChangeset),
    note && el("p", "dim", "Changesets: " + note),
    ...list("Hooks", "hooks", hooks, ([phase, label]) =>
      el("div", "row", el("span", "dim", phase), el("code", "name", label)),
    ),
    ...(files.length > 0 ? drawFiles(files) : [el("h3", "", "No file changes")]),
  ];
}

const targets = JSON.parse(document.getElementById("data").textContent);
document.title += ": " + targets.map(({ name }) => name).join(", ");
targets.forEach(({ name, state, site, message, details, plan }, i) => {
  const short = (id) => el("code", "", id ? id.slice(0, 12) : "no revision");
  const section = el(
    "section",
    "",
    el("h2", "", el("span", "", name), el("span", "badge " + state, STATES[state])),
    plan &&
      el(
        "p",
        "dim",
        short(plan.from),
        " → ",
        short(plan.to),
        " on ",
        el("code", "", plan.url),
        ", plan ",
        el("code", "", plan.planId),
      ),
    site && el("p", "site", el("b", "", site)),
    paged(el("div", "outcome " + state, el("p", "", el("b", "", message))), details, (line) => el("p", "", line), 10),
    ...(plan ? drawPlan(plan) : []),
  );
  section.id = "target-" + i;
  document.querySelector("main").append(section);
  if (targets.length > 1)
    document.querySelector("nav").append(Object.assign(el("a", state, name), { href: "#" + section.id }));
});
