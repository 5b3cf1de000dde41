import fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { changes, createTarget, deploy, Source } from "../../../src/index.ts";
import { project, useServer } from "../../support/cli.js";
import { snapshot, tempDir } from "../../support/disk.js";
import * as odd from "../../support/odd-repositories.js";
import { randomHistory } from "../../support/random-history.js";
import { createRepository, repositoryAt } from "../../support/repository.js";
import { sample } from "../../support/sample.js";

const ftp = useServer("proftpd");
const sftp = useServer("openssh");
const on = (repo, settings) => project(ftp.newSite(), { repo, ...settings });

test.each(
  sample(/^hg 11 /, [
    ["hg", 11, ftp],
    ["hg", 12, sftp],
    ["git", 13, ftp],
    ["git", 14, sftp],
  ]),
)("random jumps through a %s history (seed %i) end equal to its archive", async (kind, seed, server) => {
  const { repository: repo, ids } = randomHistory(kind, seed);
  const archives = new Map(ids.map((id) => [id, repo.archive(id)]));
  const site = server.newSite();
  const target = await createTarget(site.config, { env: repo.env, cwd: repo.dir });
  const repository = new Source(repo.dir, repo.env);
  let at = "null";
  for (const id of fc.sample(fc.constantFrom(...ids), { seed, numRuns: 20, unbiased: true })) {
    const result = await deploy({ target, repository, spec: `${at}:${id}` });
    const [before, after] = [archives.get(at) ?? {}, archives.get(id)];
    expect(snapshot(site.dir)).toEqual(after);
    expect(result.added).toEqual(
      Object.keys(after)
        .filter((path) => !(path in before))
        .sort(),
    );
    expect(result).toMatchObject(await changes({ repository, spec: `${at}:${id}` }));
    expect(result.uploaded.files).toBeLessThanOrEqual(result.added.length + result.modified.length);
    at = id;
  }
  await repository.close();
});

test.each(sample(/evolve|git/, ["markers", "evolve", "strip", "git"]))(
  "a deployed revision rewritten by %s is deployed from",
  async (how) => {
    const { repository, deployed, rewrite } = odd.rewrittenHistory(how);
    const p = on(repository);
    await p.ok(deployed);
    const successor = rewrite();
    if (how === "git") {
      repository.run("reflog", "expire", "--expire=now", "--all");
      repository.run("gc", "--prune=now");
    }
    const { stderr, json } = await p.ok(successor, "--json");
    expect(json[0]).toMatchObject({ from: deployed, added: ["kept.txt"], removed: ["gone.txt"], modified: [] });
    expect(stderr).toContain(
      ["markers", "evolve"].includes(how) ? `rewritten as ${successor.slice(0, 12)}` : "not in this repository",
    );
    await p.ok("rollback");
    expect(p.live()).toEqual({ "index.html": "home", "gone.txt": "gone" });
  },
);

test("a revision that the policy forbids is refused", async () => {
  const p = on(createRepository("hg"));
  p.repo.commit({ "a.txt": "a" });
  p.repo.run("phase", "--secret", "--force", "tip");
  expect((await p.exits(3, "tip")).stderr).toContain("secret");
  p.repo.run("phase", "--draft", "tip");
  p.configure({ policy: { requirePublic: true } });
  await p.exits(3, "tip");
  expect(p.live()).toEqual({});
  await p.ok("tip", "--force");
});

test.each(sample(/^hg/, ["hg", "git"]))("%s subrepositories are added, changed, moved and removed", async (kind) => {
  const { repository, steps } = odd.withSubrepositories(kind);
  const p = on(repository);
  const sent = [];
  for (const { id, files } of steps) {
    sent.push((await p.json(id)).uploaded.files);
    expect(p.live()).toEqual(files);
  }
  expect(sent).toEqual([1, 3, 1, 0, 0]);
});

test.each(sample(/largefiles|git-lfs/, ["largefiles", "lfs", "git-lfs"]))(
  "with %s the real content is deployed",
  async (how) => {
    const { repository, first, second } = odd.withLargeFiles(how);
    const p = on(repository);
    await p.ok(first);
    expect(await p.json(second)).toMatchObject({ modified: ["video.bin"], uploaded: { files: 1 } });
    expect(p.live()).toEqual({ "index.html": "home", empty: "", "video.bin": odd.LARGE.second });
  },
);

test("a narrow clone deletes nothing that it can't see", async () => {
  const { repository, origin, id } = odd.narrowClone();
  const full = on(origin);
  await full.ok(id);
  repository.write({ "site/index.html": "new" });
  repository.run("commit", "--message=change");
  expect(await project(full.site, { repo: repository }).json("tip")).toMatchObject({
    modified: ["site/index.html"],
    removed: [],
  });
  expect(full.live()).toEqual({ ...origin.archive(id), "site/index.html": "new" });
});

test("depth-1 clones deploy one after another, and one that runs late is refused", async () => {
  const [origin, site] = [createRepository("git"), ftp.newSite()];
  const jobs = [{ "a.txt": "1", "b.txt": "b", same: "s" }, { "a.txt": "2" }, { "a.txt": "3", "b.txt": null }].map(
    (files, day) => {
      origin.env.GIT_AUTHOR_DATE = origin.env.GIT_COMMITTER_DATE = `2026-01-0${day + 1}T00:00:00Z`;
      return { id: origin.commit(files), ...project(site, { repo: odd.ciCheckout(origin) }) };
    },
  );
  await jobs[0].ok(`${"0".repeat(40)}..HEAD`);
  expect(await jobs[2].json(`${jobs[1].id}..HEAD`)).toMatchObject({ modified: ["a.txt"], removed: ["b.txt"] });
  await jobs[1].exits(3, `${jobs[0].id}..HEAD`);
  expect(snapshot(site.dir)).toEqual(origin.archive("HEAD"));
});

test("a repository converted from hg to git carries on, once confirmed, without an upload", async () => {
  const files = { "a.txt": "a", "dir/b.txt": "b" };
  const hg = on(createRepository("hg"));
  await hg.release(files);
  const git = project(hg.site, { kind: "git" });
  git.repo.commit(files);
  expect((await git.exits(3, "HEAD")).stderr).toContain("converted");
  expect(await git.json("HEAD", "--force")).toMatchObject({ modified: [], uploaded: { files: 0 } });
  expect(await git.release({ "a.txt": "A" })).toMatchObject({ modified: ["a.txt"] });
});

test("names that are not UTF-8 arrive as the same bytes, and survive the manifest", async () => {
  const p = project(sftp.newSite());
  await p.release({ "caf\udce9/\udcff.txt": "1", "tab\tand\\": "1" });
  await p.release({ "caf\udce9/\udcff.txt": "2", "tab\tand\\": null });
  expect(p.live()).toEqual({ "caf\udce9/\udcff.txt": "2" });
  await p.ok("rollback");
  expect(p.live()).toEqual(p.repo.archive("0"));
});

test("status lists what would go out and be taken back, also through hg's templates and styles", async () => {
  const p = on(createRepository("hg"));
  p.repo.commit({ "a.txt": "a" }, "base");
  await p.ok(p.repo.commit({ "side.txt": "s" }, "on the side"));
  p.repo.run("update", "0");
  p.repo.commit({ "a.txt": "A" }, "the fix \x1b[31m");
  const { stdout } = await p.ok("status");
  expect(stdout).toMatch(
    /go out:\n.*the fix \\x1b\[31m\n1 changeset would be taken back:\n.*on the side\n[^]*M a\.txt\nR side\.txt/,
  );
  expect((await p.ok("status", "-T", "* {rev}\\n")).stdout).toBe("* 2\n");
  const style = join(tempDir(), "notes.style");
  fs.writeFileSync(style, 'changeset = "- {rev}\\n"\n');
  expect((await p.ok("status", "--style", style)).stdout).toBe("- 2\n");
  const bare = repositoryAt("hg", p.repo.clone("--noupdate").dir);
  expect((await project(p.site, { repo: bare }).exits(2, "deploy")).stderr).toContain("no revision is checked out");
});
