import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { refusal, resolveIn } from "./resolving.js";

const passwordOf = async (keys, context) => (await resolveIn(keys, context)).host.password();
const KEY = "-----BEGIN OPENSSH PRIVATE KEY-----\nc2VjcmV0IGxpbmU=\n-----END OPENSSH PRIVATE KEY-----\n";

test("a password comes from the setting, a command, the environment, .netrc or the prompt, in that order", async () => {
  const prompt = async () => "typed";
  const files = { ".netrc": "machine host login web password stored" };
  const env = { HGDEPLOY_PASSWORD: "variable\n" };
  expect(await passwordOf({ password: "set" }, { env, files, prompt })).toBe("set");
  expect(await passwordOf({ passwordCommand: "echo one; echo two" }, { env, files, prompt })).toBe("one");
  expect(await passwordOf({}, { env, files, prompt })).toBe("variable");
  expect(await passwordOf({}, { files, prompt })).toBe("stored");
  expect(await passwordOf({}, { prompt })).toBe("typed");
  expect(await passwordOf({})).toBeUndefined();
});

test("the prompt waits until the password is needed, asks once, and its answer is masked", async () => {
  const prompt = vi.fn(async () => "hunter2");
  const target = await resolveIn({}, { prompt });
  expect(prompt).not.toHaveBeenCalled();
  await Promise.all([target.host.password(), target.host.password()]);
  expect(prompt.mock.calls).toEqual([["Password for web@host: "]]);
  expect(target.mask("PASS hunter2")).toBe("PASS ***");
});

test("an agent that a passwordCommand starts is not waited for", async () => {
  const passwordCommand = "touch up; while test -e up; do sleep 1; done 2>/dev/null & echo one";
  expect(await passwordOf({ passwordCommand })).toBe("one");
});

test("a failing passwordCommand is reported without its output", async () => {
  const shown = await refusal(passwordOf({ passwordCommand: "echo hunter2; exit 3" }));
  expect(shown).toContain("passwordCommand: ended with status 3");
  expect(shown).not.toContain("hunter2");
  expect(await refusal(passwordOf({ passwordCommand: "true" }))).toContain("printed no password");
});

test.each([
  ["machine other login web password no\nmachine HOST\n\tlogin web\n\tpassword #a\\b # note", "#a\\b"],
  ['machine host login root password no\r\nmachine host login web password "a \\"b\\" \\\\"', 'a "b" \\'],
  ["macdef init\nmachine host password no\n\nmachine host password machine", "machine"],
  ["default login web password fallback", "fallback"],
  ["machine host login root password no", undefined],
  [Buffer.from("\ufeffmachine host password é\r\n", "utf16le"), "é"],
  [Buffer.from("# café\nmachine other password é\nmachine host password yes", "latin1"), "yes"],
])("the .netrc %# gives the password of this host and user", async (text, password) => {
  expect(await passwordOf({}, { files: { ".netrc": text } })).toBe(password);
});

test(".netrc gives the user when nothing else does, and a broken one names the line", async () => {
  const target = await resolveIn({ url: "ftp://host/" }, { files: { _netrc: "machine host login me password x" } });
  expect(target.url).toBe("ftp://me@host/");
  const shown = await refusal(passwordOf({}, { files: { ".netrc": "machine host\npassword my hunter2" } }));
  expect(shown).toMatch(/\.netrc:2: expected machine/);
  expect(shown).not.toContain("hunter2");
});

test("~/.ssh/config gives the host, user, port and keys that ssh itself would use", async () => {
  const config = [
    "Host other\n  Port 1",
    'Host web* !web2 # ours\n  hostname=%h.example.com\n  PORT 2222\n  IdentityFile "~/.ssh/my key"',
    "Match host web1.example.com\n  User deploy",
    "Host *\n  User nobody\n  Port 3",
  ].join("\r\n");
  const files = { ".ssh/config": config, ".ssh/my key": KEY, ".ssh/id_rsa": "unused" };
  for (const alias of ["web1", "web2"]) {
    const { host, folder } = await resolveIn({ url: `sftp://${alias}/` }, { files });
    const lines = execFileSync("ssh", ["-G", "-F", join(folder, ".ssh/config"), alias], { stdio: "pipe" });
    const ssh = Object.fromEntries(
      String(lines)
        .split("\n")
        .map((line) => line.split(" ")),
    );
    expect([host.host, host.user, host.port]).toEqual([ssh.hostname, ssh.user, Number(ssh.port)]);
    const key = join(folder, alias === "web1" ? ".ssh/my key" : ".ssh/id_rsa");
    expect(host.privateKeys).toMatchObject([{ source: key, required: false }]);
  }
  const { host } = await resolveIn({ url: "sftp://me@web1:4/" }, { files });
  expect(host).toMatchObject({ host: "web1.example.com", user: "me", port: 4 });
});

test("files that ~/.ssh/config includes are read in their place", async () => {
  const files = { ".ssh/config": "Include conf.d/*.conf\nUser all", ".ssh/conf.d/a.conf": "Host a\nPort 5\nHost b" };
  expect((await resolveIn({ url: "sftp://a/" }, { files })).host).toMatchObject({ port: 5, user: "all" });
});

test("default keys and the agent are offered unless a password is given", async () => {
  const context = { files: { ".ssh/id_ed25519": KEY }, env: { SSH_AUTH_SOCK: "/agent" } };
  const hostOf = async (keys) => (await resolveIn({ url: "sftp://me@host/", ...keys }, context)).host;
  expect(await hostOf({})).toMatchObject({ agent: "/agent", privateKeys: [{ key: Buffer.from(KEY) }] });
  expect(await hostOf({ password: "x" })).toMatchObject({ agent: undefined, privateKeys: [] });
  expect(await hostOf({ agent: false })).toMatchObject({ agent: undefined });
});

test("a key may be a file or its text, and a mangled one is never quoted", async () => {
  const resolveKey = (K) =>
    resolveIn({ url: "sftp://me@host/", privateKey: "${K}" }, { env: { K }, files: { k: KEY } });
  for (const form of ["~/k", KEY.trim(), KEY.replaceAll("\n", "\\n"), KEY.replaceAll("\n", "\r\n")]) {
    const target = await resolveKey(form);
    expect(target.host.privateKeys).toMatchObject([{ key: Buffer.from(KEY), required: true }]);
    expect(target.mask("c2VjcmV0IGxpbmU=")).toBe("***");
  }
  for (const mangled of [btoa(KEY), KEY.slice(36)]) {
    expect(await refusal(resolveKey(mangled))).not.toContain(mangled.slice(0, 12));
  }
});

test("the mask covers what variables put into requests, also encoded or overlapping", async () => {
  const hook = { http: "https://example.com/${A}", headers: { Authorization: "Bearer ${B}" }, body: { key: "${C}" } };
  const env = { A: "token-one", B: "one-two", C: 'a "b"', ROOT: "site" };
  const target = await resolveIn({ root: "${ROOT}", hooks: { after: [hook] } }, { env });
  expect(target.mask('token-one-two, a \\"b\\", a%20%22b%22, site')).toBe("***, ***, ***, site");
  expect(target.hooks.after[0].label).toBe("http: https://example.com/${A}");
});
