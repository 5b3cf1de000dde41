import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { hgdeploy, until, useServer } from "../support/cli.js";
import { tempDir, writeFiles } from "../support/disk.js";
import { folderSite } from "../support/folder-site.js";
import { createRepository } from "../support/repository.js";

const server = useServer("vsftpd");
const top = tempDir();
const MARKUP = "<img src=x onerror=alert(1)>";
const run = (...args) => hgdeploy(args, { cwd: top });
const configure = (folder, targets) =>
  writeFiles(top, { [`${folder}/deploy.config.json`]: JSON.stringify({ targets }) });

async function listening(onConnection) {
  const listener = createServer(onConnection);
  await once(listener.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void listener.close());
  return listener.address().port;
}

let live;
beforeAll(async () => {
  for (const [folder, kind] of Object.entries({ bakery: "hg", shop: "git" })) {
    const [repo, site] = [createRepository(kind, join(top, folder)), folderSite()];
    const id = repo.commit({ "index.php": "1", "a.php": "1" }, MARKUP);
    repo.run("tag", ...(kind === "hg" ? ["--local"] : []), "v1.0");
    configure(folder, { live: site.config, new: folderSite().config, preview: { url: `${site.url}/p/{{name}}` } });
    await run("deploy", "-R", folder, "-t", "live");
    if (folder === "shop") writeFiles(site.dir, { "a.php": "edited", "shell.php": "evil" });
    else {
      live = id;
      for (const text of ["2", "3"]) repo.commit({ "a.php": text });
      await run("hold", `sale ${MARKUP}`, "-R", folder, "-t", "live");
    }
  }
  writeFiles(top, { "torn/deploy.config.json": "{" });
  configure("unset", { live: { url: "ftp://web:hunter2@127.0.0.1/${UNSET}" } });
});

test("a row tells what runs, how far behind it is, and who holds it", async () => {
  const { code, json } = await run("fleet", "bakery", "shop", "--json");
  expect([code, json.length]).toEqual([0, 4]);
  expect(json.find(({ folder, target }) => `${folder} ${target}` === "bakery live")).toMatchObject({
    revision: live,
    tags: ["v1.0"],
    behind: 2,
    hold: { reason: `sale ${MARKUP}` },
    changed: null,
  });
  const { stdout } = await run("fleet", "shop", "bakery", "shop/index.php");
  expect(
    stdout
      .replace(/ +/g, " ")
      .replace(/\w{12} v1.0 \d+ minutes?/g, "REV")
      .split("\n"),
  ).toEqual([
    "SITE TARGET RUNS AGE BEHIND STATE",
    `bakery live REV 2 on hold: sale ${MARKUP}`,
    "bakery new - - - not deployed yet",
    "shop live REV 0 ok",
    "shop new - - - not deployed yet",
    "4 targets: 0 in trouble, 1 on hold, 1 behind",
    "",
  ]);
});

test.each([
  [["--verify"], /^shop +live .* 1 file changed on the host$/m],
  [["--strict"], /^shop +live .* 2 files changed on the host\nshop +new .*$/m],
  [["torn"], /^torn +- .* error: torn\/deploy.config.json:1/m],
  [["unset"], /^unset +live .* error: .*UNSET is not set/m],
  [["absent"], /^absent +- .* error: there is no deploy.config.json/m],
])("with %j there is a row of trouble, and exit 1", async (args, row) => {
  const { code, output } = await run("fleet", "-q", "shop", ...args);
  expect([code, output.replace(row, "ROW")]).toEqual([1, expect.stringMatching(/^SITE .*\nROW.*\n$/)]);
  expect(output).not.toContain("hunter2");
});

test("a host that never answers holds up no other row", async () => {
  const sockets = [];
  const port = await listening((socket) => sockets.push(socket));
  const target = { url: `ftp://web:pw@127.0.0.1:${port}/`, timeout: 600, retries: 0 };
  configure("dead", Object.fromEntries(Array.from({ length: 4 }, (_, i) => [`t${i}`, target])));
  const running = run("fleet", "dead", "bakery");
  let shown = "";
  running.child.stdout.on("data", (chunk) => (shown += chunk));
  await until(() => /^bakery +live/m.test(shown));
  for (const socket of sockets) socket.destroy();
  const { code, stdout } = await running;
  expect([code, stdout.match(/^dead .* error: /gm).length]).toEqual([1, 4]);
});

test("targets on one server share its connections", async () => {
  const open = new Set();
  let most = 0;
  const port = await listening((socket) => {
    open.add(socket);
    socket.once("close", () => open.delete(socket)).on("error", () => {});
    // The goodbye of the connection that it replaces arrives before its first command; the "close" may come later.
    socket.on("data", (chunk) => chunk.includes("QUIT") && open.delete(socket));
    socket.once("data", () => setImmediate(() => (most = Math.max(most, open.size))));
    socket.pipe(connect(server.port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  const target = () => {
    const { config } = server.newSite();
    return { ...config, url: config.url.replace(`:${server.port}`, `:${port}`), connections: 2 };
  };
  for (const folder of ["many-1", "many-2"]) configure(folder, { a: target(), b: target(), c: target(), d: target() });
  expect([(await run("fleet", "many-1", "many-2")).code, most]).toEqual([0, 2]);
});

test("the page has trouble at the top, shows users' text as text, and loads nothing", async () => {
  expect((await run("fleet", "bakery", "shop", "torn", "--verify", "--report", "fleet.html")).code).toBe(1);
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
  const browser = await chromium.launch({ executablePath, args: ["--host-resolver-rules=MAP * ~NOTFOUND"] });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 360, height: 700 } });
  const events = [];
  page.on("console", (message) => events.push(message.text())).on("request", (request) => events.push(request.url()));
  const url = pathToFileURL(join(top, "fleet.html")).href;
  await page.goto(url);
  expect(await page.locator("td:first-child").allTextContents()).toEqual(["shop", "torn", "bakery", "bakery", "shop"]);
  expect(await page.locator("tbody").first().textContent()).toContain("1 file changed on the hosta.php");
  expect(await page.getByText(MARKUP).count()).toBe(3);
  expect([events, await page.evaluate("document.documentElement.scrollWidth")]).toEqual([[url], 360]);

  expect((await run("fleet", "shop", "--report", "shop/index.php")).code).toBe(2);
  expect(fs.readFileSync(join(top, "shop/index.php"), "utf8")).toBe("1");
});
