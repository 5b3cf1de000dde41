import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { advised, project } from "../../support/cli.js";
import { sample } from "../../support/sample.js";
import { BRANCH, followAdvice, team } from "../../support/team.js";

/** Alice has put a security update live, which Bob's clone lacks. */
async function afterUpdate(kind, { pushes = true, settings } = {}) {
  const made = team(kind, settings);
  const [alice, bob] = [made.member(), made.member()];
  const update = alice.repo.commit({ "a.txt": "secure" });
  if (pushes) alice.push();
  await alice.ok("deploy");
  return { ...made, alice, bob, update };
}

async function isLate(p, ...args) {
  const before = p.live();
  const { stderr } = await p.exits(3, ...args);
  expect(stderr).toContain("(late)");
  expect(p.live()).toEqual(before);
  return stderr;
}

describe.each(sample(/^git/, ["git", "hg"]))("%s", (kind) => {
  test("a clone that has not pulled is late, with or without commits of its own, until it pulls as advised", async () => {
    const { bob } = await afterUpdate(kind);
    await isLate(bob, "deploy", "--dry-run");
    bob.repo.commit({ "b.txt": "Bob's" });
    followAdvice(bob.repo, await isLate(bob, "deploy"));
    await bob.ok("deploy");
    expect(bob.live()).toEqual({ "a.txt": "secure", "b.txt": "Bob's" });
  });

  test("a stale clone that finishes a deploy of some paths names what it takes back", async () => {
    const { alice, bob, first } = await afterUpdate(kind);
    await alice.ok(first, "-X", "a.txt");
    expect((await bob.ok("deploy", "-q")).stderr).toMatch(/takes back the rest.*\n +a\.txt\n/);
  });

  test("a pull of an edit into a clone that is behind says so", async () => {
    const { bob } = await afterUpdate(kind);
    bob.edit({ "a.txt": "edited" });
    expect((await bob.exits(3, "pull")).stderr).toContain("This clone is behind");
  });

  test("a clone that has fetched, but not merged, is late", async () => {
    const { bob } = await afterUpdate(kind);
    bob.repo.run(kind === "git" ? "fetch" : "pull");
    followAdvice(bob.repo, await isLate(bob, "deploy"));
    expect(await bob.json("deploy")).toMatchObject({ id: null });
  });

  test("the release's own record tells when the source is out of reach", async () => {
    const { bob, central } = await afterUpdate(kind);
    fs.rmSync(central.dir, { recursive: true });
    await isLate(bob, "deploy");
    bob.repo.commit({ "b.txt": "Bob's" });
    await bob.ok(...advised(await isLate(bob, BRANCH[kind])));
    expect(bob.live()).toEqual({ "a.txt": "1", "b.txt": "Bob's" });
  });

  test("a release that was never pushed stays, for a colleague and for cron, until it is", async () => {
    const { alice, bob, member } = await afterUpdate(kind, { pushes: false, settings: { rev: BRANCH[kind] } });
    const cron = member(kind === "git" ? "--bare" : "--noupdate");
    await isLate(bob, "deploy");
    expect(await isLate(cron, "sync", "-q")).toContain("had not pushed it");
    alice.push();
    expect((await cron.ok("sync", "-q")).output).toBe("");
  });

  test("what is done on purpose needs no flag", async () => {
    const { alice, bob, first, update } = await afterUpdate(kind);
    expect((await bob.ok(first, "-q")).stderr).toContain("does not include it");
    await alice.ok("deploy");
    alice.repo.run(kind === "git" ? "checkout" : "update", first);
    expect(await alice.json("deploy")).toMatchObject({ to: first, direction: "back" });
    await alice.ok(update);

    bob.repo.run(...(kind === "git" ? ["checkout", "-b", "other"] : ["branch", "other"]));
    bob.repo.commit({ "b.txt": "other" });
    expect((await bob.ok("deploy", "-q")).stderr).toContain("does not include it");
    await alice.ok(BRANCH[kind]);
    expect(alice.live()).toEqual({ "a.txt": "secure" });
  });

  test.each([false, true])(
    "a clone is late while a hotfix on top of the update is live (fetched: %s)",
    async (fetches) => {
      const { alice, bob } = await afterUpdate(kind);
      alice.repo.commit({ "c.txt": "not yet live" });
      alice.push();
      alice.repo.run(...(kind === "git" ? ["checkout", "-b", "hotfix", "HEAD^"] : ["update", ".^"]));
      if (kind === "hg") alice.repo.run("branch", "hotfix");
      alice.repo.commit({ "hot.txt": "fixed" });
      await alice.ok("hotfix");
      if (fetches) bob.repo.run(kind === "git" ? "fetch" : "pull");
      followAdvice(bob.repo, await isLate(bob, "deploy"));
      expect((await bob.ok("deploy", "-q")).stderr).toContain("does not include it");
      expect(bob.live()["a.txt"]).toBe("secure");
    },
  );

  test("an old checkout that nobody named is deployed with a warning", async () => {
    const { alice, first } = await afterUpdate(kind);
    alice.repo.run(kind === "git" ? "checkout" : "update", first);
    expect((await alice.ok("deploy", "-q")).stderr).toContain("does not include it");
  });

  test("a hotfix stays although it starts from a commit that sync has not seen", async () => {
    const { member } = team(kind, { rev: BRANCH[kind] });
    const [alice, cron] = [member(), member()];
    await cron.ok("sync");
    alice.repo.commit({ "a.txt": "2" });
    alice.push();
    alice.repo.run(...(kind === "git" ? ["checkout", "-b", "hotfix"] : ["branch", "hotfix"]));
    alice.repo.commit({ "a.txt": "fixed" });
    await alice.ok("hotfix");
    await cron.ok("sync");
    expect(cron.live()).toEqual({ "a.txt": "fixed" });
  });

  test("a hotfix from a branch of its own stays until the branch that sync follows moves", async () => {
    const { member } = team(kind, { rev: BRANCH[kind] });
    const [alice, cron] = [member(), member()];
    await cron.ok("sync");
    alice.repo.run(...(kind === "git" ? ["checkout", "-b", "hotfix"] : ["branch", "hotfix"]));
    alice.repo.commit({ "a.txt": "fixed" });
    await alice.ok("hotfix");
    expect((await cron.ok("sync")).stderr).toContain("so there is nothing to deploy");
    expect(cron.live()).toEqual({ "a.txt": "fixed" });

    alice.repo.run(kind === "git" ? "checkout" : "update", BRANCH[kind]);
    alice.repo.commit({ "a.txt": "next" });
    alice.push(...(kind === "git" ? [] : ["--rev=."]));
    expect((await cron.ok("sync", "-q")).stderr).toContain("does not include it");
    expect(cron.live()).toEqual({ "a.txt": "next" });
  });

  test("whoever amends their own release may deploy it", async () => {
    const { alice } = await afterUpdate(kind, { pushes: kind === "git" });
    alice.repo.write({ "a.txt": "amended" });
    alice.repo.run("commit", "--amend", "--message=amended", ...(kind === "git" ? ["--all"] : []));
    await alice.ok("deploy");
    expect(alice.live()).toEqual({ "a.txt": "amended" });
  });
});

describe.each(sample(/depth/, [[[]], [["--depth=1"]]]))("a CI clone %j", (flags) => {
  test.each([true, false])("deploys after a force push (pushed before the deploy: %s)", async (pushes) => {
    const { alice, member, first, update } = await afterUpdate("git", { pushes });
    alice.push();
    alice.repo.run("reset", "--hard", first);
    alice.push("--force");
    await member(...flags).ok("deploy");
    expect(alice.live()).toEqual({ "a.txt": "1" });

    const next = alice.repo.commit({ "a.txt": "again" });
    alice.push();
    expect(await member(...flags).json(`${update}:${next}`)).toMatchObject({ from: first, to: next });
  });

  test("is late once a newer job has run, but not merely because a newer commit exists", async () => {
    const { alice, member } = await afterUpdate("git");
    const jobs = ["2", "3", "4", "5"].map((text) => {
      alice.repo.commit({ "a.txt": text });
      alice.push();
      return member(...flags);
    });
    const objects = jobs[1].repo.run("count-objects", "-v");
    await jobs[1].ok("deploy");
    await jobs[3].ok("deploy");
    await isLate(jobs[1], "deploy");
    expect(jobs[1].repo.run("count-objects", "-v")).toBe(objects);
  });
});

test.each([true, false])("a stale clone is late after a force push too (work of its own: %s)", async (hasOwn) => {
  const { alice, bob } = await afterUpdate("git");
  alice.repo.commit({ "c.txt": "dropped" });
  alice.push();
  await alice.ok("deploy");
  alice.repo.run("reset", "--hard", "HEAD^");
  alice.push("--force");
  if (hasOwn) bob.repo.commit({ "b.txt": "mine" });
  followAdvice(bob.repo, await isLate(bob, "deploy"));
  await bob.ok("deploy");
  expect(bob.live()).toEqual({ "a.txt": "secure", ...(hasOwn && { "b.txt": "mine" }) });
});

test.each(sample(/depth/, [[[]], [["--depth=1"]]]))(
  "a job %j that finds another release than its BASE says what it replaces",
  async (flags) => {
    const { bob, first } = await afterUpdate("git", { pushes: false });
    const next = bob.repo.commit({ "b.txt": "mine" });
    const ci = project(bob.site, { repo: bob.repo.clone(...flags) });
    expect((await ci.ok(`${first}:${next}`, "-q")).stderr).toContain("does not include it");
  },
);

test("a pull that was undone leaves the clone as late as before", async () => {
  const { bob } = await afterUpdate("git");
  bob.repo.commit({ "b.txt": "mine" });
  bob.repo.run("pull", "--rebase");
  bob.repo.run("reset", "--hard", "ORIG_HEAD");
  await isLate(bob, "deploy");
});

test("a hotfix that is only on the local branch is not reverted by sync in the same clone", async () => {
  const { alice } = await afterUpdate("git", { pushes: false, settings: { rev: "main" } });
  await isLate(alice, "sync", "-q");
});

test("cron and a person share a clone, whose local branch stays behind", async () => {
  const { alice, bob } = await afterUpdate("git", { settings: { rev: "main" } });
  alice.repo.commit({ "a.txt": "newer" });
  alice.push();
  await bob.ok("sync");
  bob.repo.run("checkout", "-b", "elsewhere");
  followAdvice(bob.repo, await isLate(bob, "deploy"));
  expect(await bob.json("deploy")).toMatchObject({ id: null });
});

test("a local branch of another name is late if it is this clone's copy of the live one", async () => {
  const { bob } = await afterUpdate("git");
  bob.repo.run("branch", "--move", "master");
  followAdvice(bob.repo, await isLate(bob, "deploy"));
  expect(await bob.json("deploy")).toMatchObject({ id: null });
});

test("the advice to pull does not bring back what a force push dropped", async () => {
  const { alice, member, first } = await afterUpdate("git");
  const stale = member();
  alice.repo.run("reset", "--hard", first);
  alice.repo.commit({ "b.txt": "instead" });
  alice.push("--force");
  await alice.ok("deploy");
  followAdvice(stale.repo, await isLate(stale, "deploy"));
  await stale.ok("deploy");
  expect(stale.live()).toEqual({ "a.txt": "1", "b.txt": "instead" });
});
