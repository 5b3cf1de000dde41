import { inBackground } from "../concurrency.ts";
import { count, shortId } from "../wording.ts";
import { apply } from "./apply.ts";
import { noChange } from "./change.ts";
import type { DeployOptions } from "./deploy.ts";
import { extraOf, rulesFingerprint } from "./desired.ts";
import type { Result } from "./events.ts";
import { deployLifecycle } from "./lifecycle.ts";
import { type Held, withLock } from "./locked.ts";
import { purgesOnly } from "./owed-hooks.ts";
import { planDeploy, type Request, resolveRequest } from "./plan-deploy.ts";
import { type HookFacts, runFailureHooks, runOneHook } from "./run-hooks.ts";
import type { Run, Site } from "./site.ts";
import { revisionTree } from "./site-tree.ts";
import { readLikelyChange } from "./read-ahead.ts";
import { wasRolledBack } from "./rollback.ts";

export async function runDeploy(run: Run, options: DeployOptions): Promise<Result> {
  const facts: HookFacts = { from: null, to: null, summary: "", plan: undefined };
  const ended = new AbortController();
  try {
    return await deployOnce(run, options, facts, ended.signal);
  } catch (error) {
    if (!options.dryRun) await runFailureHooks(run, facts, error);
    throw error;
  } finally {
    ended.abort();
  }
}

async function deployOnce(run: Run, options: DeployOptions, facts: HookFacts, ended: AbortSignal): Promise<Result> {
  const { target, source } = run;
  const before = options.dryRun ? [] : target.hooks.before;
  const request = await resolveRequest(run, options.spec);
  Object.assign(facts, { to: request.revision?.id ?? null, summary: request.revision?.summary ?? "" });
  void revisionTree(source, facts.to, target);
  // A scheduled run mostly has nothing to do, and nobody at work in its clone.
  const noting = options.skipRolledBack ? undefined : inBackground(noteUncommitted(run));
  if (noting) void inBackground(noting.then(() => readMeanwhile(run, request, ended)));

  for (const hook of before) await runOneHook(run, "before", hook, facts);
  const building = inBackground(extraOf(target));
  const site = await run.connect();
  const extra = await building;

  const wanted = { revision: facts.to, rules: rulesFingerprint(site, extra) };
  return withLock(site, { ...options, wanted }, async (held) => {
    if (options.skipRolledBack && !options.force && wasRolledBack(held.manifest, facts.to))
      return stay(site, held, facts.to);
    const { manifest, change } = await planDeploy(site, held.manifest, request, extra);
    const around = await deployLifecycle(site, held, facts, options.gate);
    if (target.backup.store.type !== "off") {
      // The backup will want these; they are read while the host is checked.
      void inBackground(
        change.recall(change.steps.flatMap(({ path, expected }) => expected.map(({ hash }) => ({ path, hash })))),
      );
    }
    return apply(site, { ...held, manifest }, change, around, options).finally(() => noting);
  });
}

function stay(site: Site, held: Held, skipped: string | null): Promise<Result> {
  site.notice(`${shortId(skipped)} was rolled back, so it is not deployed again; "hgdeploy deploy" would`);
  return apply(site, held, noChange(site, held.manifest, "deploy"), purgesOnly(site), {});
}

async function readMeanwhile(run: Run, { revision, base }: Request, ended: AbortSignal): Promise<void> {
  const from = base && "revision" in base ? base.revision?.id : undefined;
  if (revision)
    await readLikelyChange(run, from, revision.id, AbortSignal.any(run.signal ? [ended, run.signal] : [ended]));
}

async function noteUncommitted({ source, notice }: Run): Promise<void> {
  const paths = await (await source.history()).uncommitted().catch(() => undefined);
  if (paths?.length) notice(`uncommitted changes to ${count(paths.length, "file")} are not deployed`);
}
