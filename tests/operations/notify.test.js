import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { whoAmI } from "../../src/state/ticket.ts";
import { project } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";

/** A site whose webhook is a server on loopback. `heard()` gives the texts since it was last called. */
async function withChat({ on, ...settings } = {}) {
  const chat = { texts: [], status: 200 };
  const server = createServer((request, response) => {
    void text(request).then((body) => {
      if (chat.status === 200) chat.texts.push(JSON.parse(body).text);
      response.writeHead(chat.status).end(request.url);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const keys = { kind: "git", notify: [{ url: "${CHAT}", on }], ...settings };
  const p = project(folderSite(), keys);
  p.env.CHAT = `http://127.0.0.1:${server.address().port}/T0KEN`;
  const colleague = () => Object.assign(project(p.site, { ...keys, repo: p.repo.clone() }), { env: p.env });
  return { p, chat, server, colleague, heard: () => chat.texts.splice(0) };
}

test("a deploy and a rollback are told of, and a dry run or nothing to do is not", async () => {
  const { p, heard } = await withChat({ siteUrl: "https://web:hunter2@shop.invalid/" });
  const first = p.repo.commit({ a: "1" }, "Open the shop");
  await p.ok("deploy", "--dry-run");
  await p.ok("deploy");
  await p.ok("deploy");
  expect(heard()).toEqual([
    `live: deployed ${first.slice(0, 12)} (Open the shop)\n0 modified, 1 added, 0 removed\nby ${whoAmI()}, https://shop.invalid/`,
  ]);
  await p.ok(p.repo.commit({ a: "2" }, "<!channel> <@U1> @everyone & co"));
  expect(heard()[0]).toContain("(&lt;!channel&gt; &lt;@\u200bU1&gt; @\u200beveryone &amp; co)");
  await p.ok("rollback");
  expect(heard()).toEqual([expect.stringMatching(/^live: rolled back to \w+ \(Open the shop\)/)]);
});

test.each([
  ["failure", 2],
  ["rollback", 1],
  ["deploy", 0],
])("%s hears %i of a failed hook and a failed health check", async (on, count) => {
  const { p, heard } = await withChat({ on });
  await p.release({ a: "1" });
  heard();
  p.repo.commit({ a: "2" }, "Break it");
  for (const hooks of [{ before: { run: "exit 7" } }, { after: { run: "exit 7", healthCheck: true } }]) {
    p.configure({ notify: { url: "${CHAT}", on }, hooks });
    await p.exits(1, "deploy");
  }
  expect(heard()).toEqual(
    Array(count).fill(expect.stringMatching(/^live: the deploy failed: \w+ \(Break it\)\n.*exit 7/)),
  );
});

test("the same edits are told of once, whichever machine finds them and however", async () => {
  const { p, chat, heard, colleague } = await withChat({ on: "edits" });
  await p.release({ a: "1", b: "1" });
  p.edit({ a: "edited" });
  chat.status = 500;
  await p.exits(1, "verify");
  chat.status = 200;
  await p.exits(1, "verify");
  expect(heard()).toEqual([expect.stringMatching(/^live: 1 file changed on the host: a\n/)]);
  await colleague().exits(1, "verify");
  await p.release({ b: "2" });
  await p.exits(3, p.repo.commit({ a: "2" }));
  expect(heard()).toEqual([]);

  p.edit({ a: "edited again" });
  await p.exits(3, "deploy");
  await p.exits(1, "verify");
  await p.ok("verify", "--repair");
  expect(heard()).toEqual([expect.stringContaining("the deploy was refused")]);
  p.edit({ a: "edited again", "shell.php": "evil" });
  await p.exits(1, "verify", "--strict");
  await p.exits(1, "verify");
  expect(heard()).toEqual([expect.stringContaining("2 files changed on the host: shell.php, a")]);
});

test("a webhook that fails, is gone or is not set only warns, and its address is never shown", async () => {
  const { p, chat, server } = await withChat();
  const { port } = server.address();
  const faults = [
    () => (chat.status = 403),
    () => server.close(),
    () => (p.env.CHAT = "T0KEN"),
    () => delete p.env.CHAT,
  ];
  for (const [i, fault] of faults.entries()) {
    fault();
    const { output } = await p.ok(p.repo.commit({ a: `${i}` }), "-v");
    expect(output).toContain("warning: no notification was sent");
    expect(output).not.toMatch(new RegExp(`T0KEN|:${port}`));
  }
});
