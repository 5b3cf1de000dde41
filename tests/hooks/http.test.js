import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { startProxy } from "../support/servers.js";
import { run } from "./running.js";

const ODD = `a "b" \\ <c> & d=é #? {{to}} $&`;

/** `answer` gets the response, the request, and the number of requests so far. */
async function serve(answer = (response) => response.end()) {
  const requests = [];
  const server = createServer((request, response) => {
    void text(request).then((body) => {
      const { method, url, headers } = request;
      answer(response, request, requests.push({ method, url, headers, body }));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, requests, stop };
}

test("placeholders are escaped for a URL, a header and a JSON body", async () => {
  const { url, requests } = await serve();
  const body = { text: "{{target}} {{shortTo}}: {{message}}", more: ["+{{added}} ~{{modified}}", "{{files}}", 1] };
  await run({ http: `${url}/?m={{message}}&x=1`, headers: { "X-Note": "{{message}}" }, body }, { summary: ODD });
  const [request] = requests;
  expect(request).toMatchObject({ method: "POST", headers: { "content-type": "application/json" } });
  expect(Object.fromEntries(new URL(request.url, url).searchParams)).toEqual({ m: ODD, x: "1" });
  expect(decodeURIComponent(request.headers["x-note"])).toBe(ODD);
  expect(JSON.parse(request.body)).toEqual({
    text: `live bbbbbbbbbbbb: ${ODD}`,
    more: ["+1 ~2", "A new.php\nM a\nM b", 1],
  });
});

test("placeholders in a text body are escaped for its type", async () => {
  const { url, requests } = await serve();
  for (const body of ['{"m": "{{error}}"}', "m={{error}}&x=1", "<m>{{error}}</m>", "{{error}}"]) {
    await run({ http: url, body }, { error: ODD });
  }
  const [json, form, xml, plain] = requests.map(({ body }) => body);
  expect([JSON.parse(json).m, new URLSearchParams(form).get("m"), plain]).toEqual([ODD, ODD, ODD]);
  expect(xml).toBe("<m>a &#34;b&#34; \\ &#60;c&#62; &#38; d=é #? {{to}} $&#38;</m>");
});

test("a long list of files is cut, and a name that is not Unicode is escaped", async () => {
  const { url, requests } = await serve();
  const plan = { added: ["caf\udce9"], modified: Array(99).fill("a"), removed: [] };
  await run({ http: `${url}/?{{files}}`, body: "{{files}}" }, { plan });
  expect(requests[0].body).toMatch(/^A caf\\xe9\n(M a\n){49}and 50 more$/);
});

test("the status and the text must be the expected ones", async () => {
  const { url } = await serve((response, request) => {
    response.writeHead(Number(request.url.slice(1)), { "content-type": "text/html; charset=iso-8859-1" });
    response.end(Buffer.from("état: ok", "latin1"));
  });
  await run({ http: `${url}/401`, expectStatus: [200, 401], expectText: "état: ok" });
  await expect(run({ http: `${url}/500`, retries: 0 })).rejects.toThrow("500 Internal Server Error, not 2xx");
  await expect(run({ http: `${url}/200`, retries: 0, expectStatus: 201 })).rejects.toThrow("200 OK, not 201");
  await expect(run({ http: `${url}/200`, retries: 0, expectText: "fine" })).rejects.toThrow("does not hold");
});

test("a GET is tried again, and a POST only on request", async () => {
  const { url, requests } = await serve((response, _, count) => response.writeHead(count % 2 ? 503 : 200).end());
  await run({ http: url });
  await run({ http: url, body: "x", retries: 1 });
  await expect(run({ http: url, body: "x" })).rejects.toThrow("503");
  expect(requests).toHaveLength(5);
});

test("headers follow a redirect within the origin, and neither they nor a body leave it", async () => {
  const other = await serve();
  const first = await serve((response, { url }) =>
    response.writeHead(307, { location: url === "/" ? "/next" : other.url }).end(),
  );
  const headers = { "X-Token": "secret" };
  await run({ http: first.url.replace("//", "//me:secret@"), headers });
  expect(first.requests[1].headers).toMatchObject({ "x-token": "secret", authorization: `Basic ${btoa("me:secret")}` });
  expect(Object.keys(other.requests[0].headers).sort()).toEqual(["connection", "host", "user-agent"]);
  await expect(run({ http: first.url, body: "secret" })).rejects.toThrow("the POST was redirected");
  await run({ http: first.url, expectStatus: 307 });
  expect(other.requests).toHaveLength(1);
});

test("a silent server, an endless or cut answer, a loop and a closed port each fail", async () => {
  const { url, stop } = await serve((response, request) => {
    if (request.url === "/loop") response.writeHead(302, { location: "/loop" }).end();
    if (request.url === "/endless") response.write("a");
    if (request.url === "/cut") response.write("a", () => response.destroy());
  });
  await expect(run({ http: url, timeout: 0.2 })).rejects.toThrow("timed out after 0.2 s");
  await expect(run({ http: `${url}/endless`, timeout: 0.2 })).rejects.toThrow("timed out");
  await expect(run({ http: `${url}/cut`, retries: 0 })).rejects.toThrow("cut short");
  await expect(run({ http: `${url}/loop`, retries: 0 })).rejects.toThrow("redirected more than");
  stop();
  await expect(run({ http: url, retries: 0 })).rejects.toThrow("ECONNREFUSED");
});

test("a secret in the URL shows in no error, even if the server repeats it", async () => {
  const { url } = await serve((response, request) =>
    response.writeHead(403, { "content-type": "text/plain" }).end(`no ${request.url}`),
  );
  const error = await run({ http: `${url}/\${T}`, retries: 0 }, { env: { T: "hunter2" } }).catch((caught) => caught);
  expect(error.items).toEqual(["no /***"]);
  expect(error.message).not.toContain("hunter2");
});

test.each([
  [
    "text/html",
    "<head><style>a{}</style><script>1<2</script></head><b>Error</b>:\n no such table &quot;a&#39;s&quot;",
    `Error : no such table "a's"`,
  ],
  ["text/html", "<p>key: &lt;hunter2&gt;\x1b[2J</p>", "key: ***"],
  ["text/html", "Donn&eacute;es &mdash; Gr&ouml;&szlig;e &Ccedil; &constructor;", "Données — Größe Ç &constructor;"],
  ["application/json", '{"error": "<b>"}', '{"error": "<b>"}'],
  ["text/plain", "a".repeat(400), `${"a".repeat(300)}…`],
  ["image/png", "PNG", undefined],
])("a failure shows the start of a %s answer, as text", async (type, body, shown) => {
  const { url } = await serve((response, request) =>
    response.writeHead(Number(request.url.slice(1)), { "content-type": type }).end(body),
  );
  for (const status of [500, 200]) {
    const hook = { http: `${url}/${status}`, headers: { key: "${T}" }, expectText: "fine", retries: 0 };
    await expect(run(hook, { env: { T: "<hunter2>" } })).rejects.toMatchObject({ items: shown ? [shown] : [] });
  }
});

test.each([
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["br", brotliCompressSync],
  ["gzip", String],
])("an answer that says it is in %s is read as text", async (encoding, pack) => {
  const { url } = await serve((response) =>
    response.writeHead(200, { "content-encoding": encoding }).end(pack("down")),
  );
  await run({ http: url, expectText: "down" });
  await expect(run({ http: url, expectText: "up", retries: 0 })).rejects.toMatchObject({ items: ["down"] });
});

test.each([
  ["a copy that ages", (count) => count - 1, 1],
  ["an answer that is fetched each time", () => 0, 0],
])('a health check tells whether "Age: 0" is %s', async (_, ageOf, count) => {
  const { url } = await serve((response, _request, number) => response.writeHead(200, { age: ageOf(number) }).end());
  const warnings = [];
  await run({ http: url, healthCheck: true }, { warn: (text) => warnings.push(text) });
  expect(warnings).toHaveLength(count);
});

test("the proxy variables hold, and a plain request needs no tunnel", async () => {
  const { url, requests } = await serve();
  const proxy = await startProxy("tinyproxy", { login: { user: "me", password: "secret" } });
  onTestFinished(() => proxy.stop());
  const address = proxy.url.replace("//", "//me:secret@");
  await run({ http: `${url.replace("//", "//you:word@")}/a?b`, body: "c" }, { env: { HTTP_PROXY: address } });
  await run({ http: url }, { env: { HTTP_PROXY: address, NO_PROXY: "127.0.0.1" } });
  expect(requests).toMatchObject([
    { url: "/a?b", body: "c", headers: { authorization: `Basic ${btoa("you:word")}` } },
    {},
  ]);
  expect(requests.map(({ headers }) => /tinyproxy/.test(headers.via))).toEqual([true, false]);
  expect(proxy.log()).not.toMatch(/: CONNECT /);

  const secure = { http: url.replace("http", "https"), retries: 0 };
  await expect(run(secure, { env: { HTTPS_PROXY: proxy.url } })).rejects.toMatchObject({
    hint: expect.stringContaining("Give HTTPS_PROXY a login"),
  });
  await proxy.stop();
  await expect(run({ http: url, retries: 0 }, { env: { http_proxy: address } })).rejects.toThrow("proxy in http_proxy");
});

test("a health check keeps its query through a redirect, but not through one that only drops it", async () => {
  const { url, requests } = await serve((response, request) => {
    const location = { "/old": "/new", "/new": request.url === "/new" ? undefined : "/new" }[request.url.split("?")[0]];
    response.writeHead(location ? 301 : 200, location && { location }).end();
  });
  await run({ http: `${url}/old?a=1`, healthCheck: true });
  expect(requests.map((request) => request.url.replace(/\w{16}/, "X"))).toEqual([
    "/old?a=1&hgdeploy=X",
    "/new?hgdeploy=X",
    "/new",
  ]);
});

test("a health check whose address refuses a query asks as written, and says so", async () => {
  const { url } = await serve((response, request) => response.writeHead(request.url === "/?sig=1" ? 200 : 403).end());
  const warnings = [];
  await run({ http: `${url}/?sig=1`, healthCheck: true }, { warn: (text) => warnings.push(text) });
  expect(warnings).toEqual([expect.stringMatching(/could not get past a page cache.*403/)]);
});

test("so does one whose address refuses a query in words alone, and it fails if both answers lack the text", async () => {
  const { url } = await serve((response, request) => response.end(request.url === "/?sig=1" ? "ok" : "bad signature"));
  const warnings = [];
  const check = (sig) => ({ http: `${url}/?sig=${sig}`, expectText: "ok", healthCheck: true, retries: 0 });
  await run(check(1), { warn: (text) => warnings.push(text) });
  expect(warnings).toEqual([expect.stringContaining("could not get past a page cache")]);
  await expect(run(check(2))).rejects.toThrow("expectText");
});
