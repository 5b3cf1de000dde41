import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { renderPage } from "../../../src/cli/report/page.ts";
import { project, useServer } from "../../support/cli.js";
import { tempDir, writeFiles } from "../../support/disk.js";

const server = useServer("local");
let browser;
beforeAll(async () => {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
  browser = await chromium.launch({ executablePath, args: ["--host-resolver-rules=MAP * ~NOTFOUND"] });
});
afterAll(() => browser?.close());

/** `problems` collects errors, breaches of the page's policy, and requests for anything but the page. */
async function open(file, options) {
  const page = await browser.newPage(options);
  const url = pathToFileURL(file).href;
  const problems = [];
  page.on("console", (message) => problems.push(message.text()));
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("request", (request) => request.url() === url || problems.push(request.url()));
  await page.goto(url);
  return { page, problems, texts: (selector) => page.locator(selector).allTextContents() };
}

test("a refused plan is shown with its conflicts, changesets, hooks and diffs, all as text and with no secret", async () => {
  const markup = "</script><!--<img src=x onerror=alert(1)>";
  const name = "<b>\u202e&amp;.txt";
  const p = project(server.newSite(), {
    extra: [{ from: "env", to: ".env", template: true }],
    hooks: { after: [{ run: "echo '<i>'" }] },
  });
  p.env.TOKEN = "very-secret-token";
  writeFiles(p.folder, { env: "A=${TOKEN}\n" });
  const base = p.repo.commit({ "index.php": "one\n", "lib/gone.php": "gone\n" });
  await p.ok(p.repo.commit({ "wrong.txt": "w" }, "A wrong turn"));
  p.repo.run("update", base);
  const next = p.repo.commit({ "index.php": `${markup}\n`, "lib/gone.php": null, [name]: "x" }, markup);
  p.edit({ "index.php": "hotfix\n" });
  writeFiles(p.folder, { env: "B=${TOKEN}\n" });

  const file = join(p.folder, "plan.html");
  const { output } = await p.exits(3, next, "--report", file);
  expect(output).not.toContain("hotfix");
  expect(fs.readFileSync(file, "utf8")).not.toContain(p.env.TOKEN);
  const { page, problems, texts } = await open(file);
  expect(await texts("h2 .badge")).toEqual(["refused"]);
  expect(await texts(".outgoing .name")).toEqual([markup]);
  expect(await texts(".withdrawn .name")).toEqual(["A wrong turn"]);
  expect((await texts(".hooks .name"))[0]).toContain("echo '<i>'");
  expect(await texts(".tree .file summary")).toEqual(
    expect.arrayContaining(["Rgone.php5 B", "A<b>\\u202e&amp;.txt1 B"]),
  );
  expect(await texts("pre")).toEqual([]);
  await page.click(".conflicts summary");
  await page.waitForSelector("pre");
  expect(await texts("pre .minus, pre .plus")).toEqual(["-hotfix", `+${markup}`]);
  expect(problems).toEqual([]);

  const result = await p.json(next, "--force", "--report", file);
  expect(result.diffs).toBeUndefined();
  expect(await (await open(file)).texts("h2 .badge")).toEqual(["done"]);
  expect((await p.ok(base, "-n", "--diff", "--report", file)).stdout).toContain("+one");
});

test("several targets share a page, and a report that can't be written stops the deploy beforehand", async () => {
  const p = project(server.newSite(), { kind: "git" });
  p.repo.commit({ a: "a" });
  fs.writeFileSync(
    p.configFile,
    JSON.stringify({ targets: { one: p.site.config, two: { ...server.newSite().config, root: "typo" } } }),
  );
  for (const bad of [p.configFile, p.folder, join(p.folder, "no/plan.html")])
    await p.exits(2, "deploy", "-t", "one", "--report", bad);
  expect(p.live()).toEqual({});

  const file = join(p.folder, "plan.html");
  await p.exits(2, "deploy", "--all", "-n", "--report", file);
  const { texts } = await open(file);
  expect(await texts("h2 span")).toEqual(["one", "dry run", "two", "failed"]);
});

test("5,000 large diffs give a bounded page that folds, filters and follows the colour scheme", async () => {
  const files = Array.from({ length: 5000 }, (_, i) => ({
    path: `${i < 2500 ? "flat" : `d${i % 50}/sub`}/f${i}.php`,
    action: i % 10 ? "added" : "modified",
    size: 9000,
  }));
  const diff = `@@ -0,0 +1,600 @@\n${"+a line of text\n".repeat(600)}`;
  const diffs = Object.fromEntries(files.map(({ path }) => [path, diff]));
  const lists = {
    conflicts: [],
    hooks: [],
    refusals: [],
    secrets: [],
    leftBehind: [],
    lingering: [],
    skipped: [],
    notUndone: [],
  };
  const plan = { url: "file:///site", from: null, to: null, planId: "0123456789abcdef", files, diffs, ...lists };
  const file = join(tempDir(), "plan.html");
  fs.writeFileSync(file, renderPage([{ name: "big", plan, outcome: { state: "planned", message: "m", details: [] } }]));
  expect(fs.statSync(file).size).toBeLessThan(7e6);

  const { page, problems, texts } = await open(file, { colorScheme: "dark" });
  expect(await page.locator("main *").count()).toBeLessThan(1000);
  await page.getByText("flat/").click();
  await page.getByText("Show more (2,300 left)").click();
  expect(await page.locator(".file").count()).toBe(1200);
  await page.fill("input[type=search]", "F499 sub");
  expect(await page.locator(".file").count()).toBe(10);
  await page.getByText("4,500 added").click();
  expect(await texts(".file .name")).toEqual(["f4990.php"]);
  await page.click(".file summary");
  await page.waitForSelector("pre .plus");

  const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
  const dark = await background();
  await page.emulateMedia({ colorScheme: "light" });
  expect(await background()).not.toBe(dark);
  expect(problems).toEqual([]);
});

test.each([
  [{ beforeSwitch: [{ run: "exit 1" }] }, "This run changed no live file.", "old"],
  [{ after: [{ run: "exit 1" }] }, "The new files are live all the same.", "new"],
  [{ after: [{ run: "exit 1", healthCheck: true }] }, "The site has its earlier files again.", "old"],
])("the report of a deploy that fails by %j says so, and what is live", async (hooks, state, live) => {
  const p = project(server.newSite(), { kind: "git" });
  await p.ok(p.repo.commit({ "a.txt": "old" }));
  p.configure({ hooks });
  const file = join(p.folder, "run.html");
  await p.exits(1, p.repo.commit({ "a.txt": "new" }), "--report", file);
  const { texts } = await open(file);
  expect([await texts("h1, .site"), p.live()]).toEqual([["Deploy failed", state], { "a.txt": live }]);
});
