import { expect, test } from "vitest";
import { proxyFromVariables } from "../../src/transport/net/proxy-variables.ts";

const proxyFor = (url, env) => proxyFromVariables(new URL(url), env);

test.each([
  ["http://a.test", { HTTP_PROXY: "p:3128" }, { protocol: "http", host: "p", port: 3128 }],
  ["http://a.test", { HTTP_PROXY: "p", http_proxy: " http://q/ " }, { host: "q", port: 80 }],
  ["https://a.test", { HTTP_PROXY: "p", https_proxy: "", HTTPS_PROXY: "http://[::2]:8" }, { host: "::2", port: 8 }],
  ["https://a.test", { ALL_PROXY: "socks5h://p" }, { protocol: "socks5", port: 1080 }],
  ["http://a.test", { http_proxy: "http://me:p%40ss%@p" }, { login: { user: "me", password: "p@ss%" } }],
  ["http://localhost", { HTTP_PROXY: "127.0.0.1:8" }, { port: 8 }],
])("%s with %j goes through %j", (url, env, proxy) => {
  expect(proxyFor(url, env)).toMatchObject(proxy);
});

test.each([
  ["https://a.test", { HTTP_PROXY: "p" }],
  ["http://a.test", { HTTP_PROXY: "p", REQUEST_METHOD: "POST" }],
  ["http://localhost:8000", { HTTP_PROXY: "p" }],
])("%s with %j goes direct", (url, env) => {
  expect(proxyFor(url, env)).toBeUndefined();
});

test.each([
  ["*", "http://a.test", true],
  ["*", "http://10.0.0.1", true],
  ["b.test, A.test", "http://www.a.test", true],
  [".a.test", "http://a.test", true],
  ["*.a.test", "http://www.a.test.", true],
  ["a.test", "http://beta.test", false],
  [",", "http://a.test", false],
  ["a.test:8080", "http://a.test:8080", true],
  ["a.test:8080", "http://a.test", false],
  ["10.0.0.0/8", "http://10.2.3.4", true],
  ["10.0.0.0/8 0.1 10.0.0.0/99", "http://11.0.0.1", false],
  ["fd00::1", "http://[fd00::1]", true],
  ["[fd00::1]:80", "http://[fd00::1]", true],
])("NO_PROXY=%s covers %s: %s", (NO_PROXY, url, isDirect) => {
  expect(proxyFor(url, { HTTP_PROXY: "p", NO_PROXY }) === undefined).toBe(isDirect);
});

test.each(["https://me:secret@p", "http://me:secret@p:port"])("%s is refused, and not shown", (HTTPS_PROXY) => {
  expect(() => proxyFor("https://a.test", { HTTPS_PROXY })).toThrow(/^the variable HTTPS_PROXY is not(?!.*secret)/);
});
