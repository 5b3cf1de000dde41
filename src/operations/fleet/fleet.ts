import { resolve } from "node:path";
import { Allowance } from "../../allowance.ts";
import { CONFIG_NAME, loadConfig } from "../../config/file/load.ts";
import { siteNames } from "../../config/previews.ts";
import { resolveTarget, type TargetContext } from "../../config/resolve.ts";
import type { Target } from "../../config/target.ts";
import { siteAddress } from "../../config/web.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import { maskFor } from "../../session/session.ts";
import { Source } from "../../source/source.ts";
import { changedOnHost, verify } from "../verify/verify.ts";
import { askHistory, askHost, emptyRow, type FleetRow } from "./row.ts";

export interface SurveyOptions {
  /** Each holds a repository with its configuration. */
  folders: readonly string[];
  context: TargetContext;
  /** Also look for edits on each host, as `verify` does. `strict` implies it. */
  verify?: boolean;
  strict?: boolean;
  /** Gets each row as soon as it is known. */
  onRow?: (row: FleetRow) => void;
  signal?: AbortSignal;
}

/** Shared hosts seldom allow one address fewer. */
const USUAL_CONNECTIONS = 4;
const REPOSITORIES_AT_ONCE = 4;

interface Site {
  row: FleetRow;
  target?: Target;
}

/** Reads every target of many repositories, and gives a row for each, in order. Trouble with one is only its row. */
export async function fleet(options: SurveyOptions): Promise<FleetRow[]> {
  const { context, signal, strict } = options;
  const folders = [...new Set(options.folders)];
  const projects = await Promise.all(folders.map((folder) => sitesIn(folder, context)));
  const inTurn = shareConnections(projects.flat().flatMap(({ target }) => target ?? []));
  const repositories = new Allowance(REPOSITORIES_AT_ONCE);

  const read = async (row: FleetRow, configured: Target, repository: Source): Promise<void> => {
    await inTurn(configured, async (target) => {
      Object.assign(row, await askHost({ target, repository, signal }));
      // To a strict look, a site without records may be one whose records an intruder has deleted.
      if (!strict && (!options.verify || row.time === null)) return;
      const found = await verify({ target, repository, signal, strict });
      row.changed = changedOnHost(found);
      if (strict && !found.listedWhole)
        throw new HgdeployError("failed", "the host does not list every folder, so strange code may go unseen");
    });
    const { revision } = row;
    if (revision === null) return;
    // The host's answer is worth having from a folder that holds only the configuration.
    Object.assign(
      row,
      await repositories.withOne(() => askHistory(repository, configured, revision)).catch(() => ({})),
    );
  };
  const readAll = projects.map(async (sites, i) => {
    const repository = new Source(resolve(context.cwd, folders[i]!));
    const reading = sites.map(async ({ row, target }) => {
      if (target) await read(row, target, repository).catch((error: unknown) => (row.error = errorOf(error, target)));
      row.ok = row.error === null && !row.changed?.length;
      options.onRow?.(row);
      return row;
    });
    return Promise.all(reading).finally(() => repository.close());
  });
  return (await Promise.all(readAll)).flat();
}

async function sitesIn(folder: string, context: TargetContext): Promise<Site[]> {
  const broken = (name: string | null, error: unknown) => ({
    row: { ...emptyRow(folder, name), error: errorOf(error) },
  });
  try {
    const config = await loadConfig({ repositoryRoot: resolve(context.cwd, folder), cwd: context.cwd });
    if (!config) throw new HgdeployError("usage", `there is no ${CONFIG_NAME} in ${folder}`);
    const sites = siteNames(config).map((name) =>
      resolveTarget(config, name, context).then(
        (target) => ({ row: { ...emptyRow(folder, name), url: target.url, siteUrl: siteAddress(target) }, target }),
        (error: unknown) => broken(name, error),
      ),
    );
    return await Promise.all(sites);
  } catch (error) {
    return [broken(null, error)];
  }
}

/** Targets on one server share the lowest "connections" among them. A server that is slow holds up only its own. */
function shareConnections(targets: readonly Target[]) {
  const serverOf = ({ host }: Target): string => (host.protocol === "file" ? "" : `${host.host} ${host.port}`);
  const slots = new Map<string, Allowance>();
  return (target: Target, work: (target: Target) => Promise<void>): Promise<void> => {
    const server = serverOf(target);
    const neighbours = targets.filter((other) => serverOf(other) === server);
    const limits = neighbours.flatMap(({ host }) => (host.protocol === "file" ? [] : (host.connections ?? [])));
    const limit = limits.length > 0 ? Math.min(...limits) : USUAL_CONNECTIONS;
    if (!slots.has(server)) slots.set(server, new Allowance(limit));
    const connections = Math.max(1, Math.floor(limit / neighbours.length));
    const host = target.host.protocol === "file" ? target.host : { ...target.host, connections };
    return slots.get(server)!.withOne(() => work({ ...target, host }));
  };
}

function errorOf(error: unknown, target?: Target): FleetRow["error"] {
  const mask = (text: string): string => (target ? maskFor(target, text) : text);
  const { kind = "failed", hint } = error instanceof HgdeployError ? error : {};
  return { kind, message: mask(messageOf(error)), hint: hint === undefined ? null : mask(hint) };
}
