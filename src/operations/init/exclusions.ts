import type { TargetConfig } from "../../config/resolve.ts";
import { hasRawBytes } from "../../content/names.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { layoutOf } from "../../plan/layout.ts";
import { makeRules } from "../../plan/rules.ts";
import { secretIn, SNIFFED_BYTES } from "../../plan/secrets.ts";
import { confirm, type Dialogue } from "./dialogue.ts";
import { isIndex } from "./web-root.ts";

// These are looked for at the top of the site only: further down, such a name may well be a page's.
const TEST_FOLDER = /^(?:tests?|spec|__tests__|e2e|cypress)$/i;
const FOR_DEVELOPERS = new RegExp(
  `^(?:${[
    String.raw`(?:readme|changelog|contributing|todo)(?:\.(?:md|markdown|txt|rst))?`,
    String.raw`\.(?:github|gitlab|gitea|forgejo|circleci|woodpecker|ci|husky)|jenkinsfile`,
    String.raw`\.?(?:gitlab-ci|travis|drone|woodpecker|appveyor|(?:bitbucket|azure)-pipelines)\.ya?ml`,
    String.raw`\.?(?:phpunit|phpcs|psalm)\.xml(?:\.dist)?|phpstan\.neon(?:\.dist)?|(?:jest|vitest|playwright)\.config\.\w+`,
    String.raw`\.(?:vscode|idea|editorconfig|devcontainer|ddev|dockerignore|ds_store|(?:eslint|prettier)[\w.]*)`,
    String.raw`dockerfile|(?:docker-)?compose(?:\.\w+)?\.ya?ml|makefile|vagrantfile|\.env\.(?:example|sample|dist)`,
  ].join("|")})$`,
  "i",
);

/** Offers to leave out what doesn't belong on a web server. Gives the patterns to add to `exclude`. */
export async function chooseExcluded(dialogue: Dialogue, tree: Tree, settings: TargetConfig): Promise<string[]> {
  const { root = "", map, include = [], exclude = [] } = settings;
  const { isExcluded } = makeRules({ root, include, exclude, preserve: [] }, []);
  const { toSite } = layoutOf({ root, map });
  const inSite = (origin: string): string => toSite(origin) ?? "";
  const origins = [...tree.entries.keys()].filter(
    (origin) => toSite(origin) && !hasRawBytes(origin) && !isExcluded(inSite(origin)),
  );
  const paths = origins.map(inSite);
  const chosen: string[] = [];

  const forDevelopers = [...new Set(paths.map(topOf))].filter((name) => isForDevelopers(name, paths)).sort();
  if (forDevelopers.length > 0) {
    dialogue.say(`These are for developers, and visitors could download them: ${forDevelopers.join(", ")}`);
    if (await leaveOut(dialogue)) chosen.push(...forDevelopers);
  }

  const rest = origins.filter((origin) => !chosen.includes(topOf(inSite(origin))));
  const secrets = await secretsAmong(tree, rest);
  if (secrets.size > 0) {
    const found = [...secrets.keys()].sort();
    dialogue.say("These look like secrets:");
    for (const path of found) dialogue.say(`  ${inSite(path)}: ${secrets.get(path)}`);
    if (await leaveOut(dialogue)) chosen.push(...found.map(inSite));
    else dialogue.say('A deploy refuses to publish them until you list them under "policy": { "secretsExcept": […] }.');
  }
  return chosen.map((path) => (/[*?[\]{}\\]|\s$/.test(path) ? `path:${path}` : `/${path}`));
}

function leaveOut(dialogue: Dialogue): Promise<boolean> {
  if (!dialogue.ask) dialogue.say('They are listed under "exclude", so no deploy sends them.');
  return confirm(dialogue, "Leave them out of every deploy?", true);
}

function topOf(path: string): string {
  return path.split("/", 1)[0] ?? path;
}

function isForDevelopers(name: string, paths: readonly string[]): boolean {
  const inside = () => paths.filter((path) => path.startsWith(`${name}/`)).map((path) => path.slice(name.length + 1));
  // A folder with an index page is part of the site, whatever its name.
  return (TEST_FOLDER.test(name) || FOR_DEVELOPERS.test(name)) && !inside().some(isIndex);
}

/** What kind of secret each of the files is, for those that are one. */
async function secretsAmong(tree: Tree, paths: readonly string[]): Promise<Map<string, string>> {
  const secrets = new Map<string, string>();
  const files = paths.filter((path) => tree.entries.get(path)?.kind !== "link");
  if (files.length === 0) return secrets;
  await tree
    .read(files, async (path, chunks) => {
      let start = Buffer.alloc(0);
      for await (const chunk of chunks) if (start.length < SNIFFED_BYTES) start = Buffer.concat([start, chunk]);
      const kind = secretIn(path, start.subarray(0, SNIFFED_BYTES));
      if (kind) secrets.set(path, kind);
    })
    .catch((error: unknown) => {
      // A large file may be out of reach. The deploy looks again, and refuses what is missed here.
      if (!(error instanceof HgdeployError)) throw error;
    });
  return secrets;
}
