import { expect, test } from "vitest";
import { refusal, resolveIn } from "./resolving.js";

const withHook = (hook, keys, phase = "after") => resolveIn({ ...keys, hooks: { [phase]: [hook] } });

test.each(
  [
    [{}, "has no action"],
    [{ run: "a", purge: "b" }, 'has both "run" and "purge"'],
    [{ run: "a", retries: 1 }, 'retries: is not an option of "run"'],
    [{ purge: "./" }, "is the site's root"],
    [{ purge: "/" }, "is the site's root"],
    [{ purge: "a/../.." }, "leads outside"],
    [{ purge: "..\\other" }, "leads outside"],
    [{ purge: "/cache" }, "may start at the host's root"],
    [{ purge: "cache/*" }, "not a pattern"],
    [{ purge: ".HGdeploy/a" }, "state folder"],
    [{ purge: "var" }, "holds hgdeploy's state folder", { stateDir: "/www/var/state" }],
    [{ purge: "var" }, "holds hgdeploy's state folder", { stateDir: "../www/var/state" }],
    [{ upload: "a", to: ".hgdeploy/a" }, "state folder"],
    [{ upload: "a" }, 'needs a "to"'],
    [{ chmod: "a" }, 'needs a "mode"'],
    [{ chmod: "a", mode: 493 }, "octal"],
    [{ remote: "ls" }, "needs an sftp:// target"],
    [{ site: "HELP" }, "needs an FTP", { url: "sftp://me@host/" }],
    [{ site: "HELP\r\nNOOP" }, "line break"],
    [{ http: "example.com" }, "is not an http://"],
    [{ http: "http://a/", body: "{{mesage}}" }, "Did you mean {{message}}?"],
    [{ http: "http://a/", headers: { a: "b\nc" } }, "not a valid HTTP header"],
    [{ http: "http://a/", method: "get", body: "a" }, "can't be sent with GET"],
    [{ run: "a", when: "db/" }, "has no plan", {}, "before"],
    [{ run: "a", healthCheck: true }, 'only in "after"', {}, "beforeSwitch"],
    [{ run: "a", healthCheck: true }, "backups are off", { backup: { store: "off" } }],
    [{ run: "a", maintenance: true }, "has no marker"],
  ].map(([hook, cause, keys, phase]) => ({ hook, cause, keys, phase })),
)("the hook $hook is refused when the target is resolved", async ({ hook, cause, keys, phase }) => {
  expect(await refusal(withHook(hook, keys, phase))).toContain(cause);
});

test("a leading slash is fine where the site is the host's root, and a mode is octal however it is written", async () => {
  for (const mode of [750, "750", "0750"]) {
    const { hooks } = await withHook({ chmod: "/cache/", mode }, { url: "ftp://me@host/" });
    expect(hooks.after[0].action).toEqual({ type: "chmod", path: "cache", mode: 0o750 });
  }
});

test("a hook keeps its key when it moves, and twins get different keys", async () => {
  const keys = async (...commands) =>
    (await resolveIn({ hooks: { after: commands.map((run) => ({ run })) } })).hooks.after.map((hook) => hook.key);
  expect(await keys("a", "b")).toEqual((await keys("b", "a")).reverse());
  expect(new Set(await keys("a", "a", "b")).size).toBe(3);
});
