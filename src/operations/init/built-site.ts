import { posix } from "node:path";
import type { TargetConfig } from "../../config/file/schema.ts";
import { Place } from "../../config/file/place.ts";
import { innerPath } from "../../config/scope.ts";
import { collect } from "../../content/content.ts";
import { isSafePath, isWithin, joinPath, parentOf } from "../../content/paths.ts";
import type { FileSink, Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { askFor, type Dialogue } from "./dialogue.ts";
import { isSettings, LOCK_FILES, type Recipe, recipeOf } from "./generators.ts";
import { isIndex } from "./web-root.ts";

export interface BuildChoice {
  /** A command, or false for a site that is uploaded as it is committed. */
  build?: string | false;
  root?: string;
}

export type Built = Pick<TargetConfig, "build" | "root" | "exclude">;

/** A recipe, and the folder of the repository that it is for. */
type Found = Recipe & { folder: string };

const NOT_BUILT = "If the files are to be uploaded as they are committed, use --no-build.";
/** No browser and no PHP reads these. */
const SOURCE_ENDINGS = ["scss", "sass", "less", "styl", "ts", "tsx", "jsx", "vue", "svelte"];
const TOOL_SETTINGS = /^(?:package\.json|(?:vite|webpack|rollup|postcss|tailwind)\.(?:config|mix)\.\w+|gulpfile\.\w+)$/;
/** These may run any task, so they show neither that there is a build nor where it writes. */
const TASK_FILE = /^(?:(?:gnu)?makefile|(?:gulp|grunt)file\.[\w.]+)$/i;

/** The settings for a site that has to be built; undefined for any other. */
export async function chooseBuild(dialogue: Dialogue, tree: Tree, given: BuildChoice): Promise<Built | undefined> {
  if (given.build === false) return undefined;
  const paths = [...tree.entries.keys()];
  const named = given.root === undefined ? undefined : innerPath(given.root, new Place(() => "--root"));
  const found = await findRecipe(tree, paths, named);
  const suggested = given.build ?? (found && (found.folder ? `cd ./${found.folder} && ${found.run}` : found.run));
  if (suggested === undefined) {
    const runner = paths.find((path) => TASK_FILE.test(path));
    if (runner)
      dialogue.say(
        `No build is set up, so the files are uploaded as they are committed. If ${runner} builds the site, put its command in "build", and the folder that it writes in "root".`,
      );
    return undefined;
  }
  if (found) dialogue.say(`This site is built with ${found.tool}. A deploy builds it in a clean copy of the revision.`);

  const question = 'The command that builds it, or "none"';
  const run = given.build ?? (await askFor(dialogue, question, suggested, (answer) => answer));
  if (run === "none") return undefined;
  const check = (answer: string): string => checkOutput(answer, found, paths);
  const root =
    given.root === undefined
      ? await askFor(dialogue, 'The folder that holds the site after the build; "." is all', outputOf(found), check)
      : check(given.root || ".");
  if (!dialogue.ask) dialogue.say(`It runs "${run}", and uploads ${root ? `the folder "${root}"` : "the project"}.`);

  const exclude = found && root === found.folder ? sourcesAmong(paths, root) : [];
  if (exclude.length > 0) dialogue.say(`Only the build needs these, so they are not uploaded: ${exclude.join(", ")}`);
  return { build: found?.env ? { run, env: found.env } : run, root, ...(exclude.length > 0 && { exclude }) };
}

/** The top of the repository counts first. Further down, a package.json may well be that of a mere tool. */
async function findRecipe(tree: Tree, paths: string[], root: string | undefined): Promise<Found | undefined> {
  const near = paths.filter((path) => /^(?:[\w.-]+(?:\/[\w.-]+)?)?$/.test(projectOf(path)));
  const settings = near.filter((path) => isSettings(posix.basename(path)) && !path.includes("node_modules/"));
  const texts = new Map<string, string>();
  const keep: FileSink = async (path, chunks) => void texts.set(path, new TextDecoder().decode(await collect(chunks)));
  if (settings.length > 0) await tree.read(settings, keep);
  const recipeIn = (folder: string): Found[] => {
    const recipe = recipeOf({
      has: (path) => tree.entries.has(joinPath(folder, path)),
      names: near.filter((path) => projectOf(path) === folder).map((path) => posix.basename(path)),
      text: (name) => texts.get(joinPath(folder, name)) ?? texts.get(joinPath(folder, `config/_default/${name}`)) ?? "",
    });
    return recipe ? [{ ...recipe, folder }] : [];
  };
  const [top] = recipeIn("");
  if (top || (!root && paths.some(isIndex))) return top;

  const folders = new Set(settings.map(projectOf));
  const below = [...folders]
    .flatMap(recipeIn)
    .filter(({ folder, isGenerator }) => (root ? isWithin(folder, root) : isGenerator));
  if (below.length <= 1 || root) return below.toSorted((a, b) => b.folder.length - a.folder.length)[0];
  throw new HgdeployError("usage", 'the repository holds several built sites, so "root" has to say which is meant', {
    items: below.map((found) => `${found.tool}: ${outputOf(found) || found.folder}`),
    hint: `Nothing was written. Name the folder that its build writes with --root. ${NOT_BUILT}`,
  });
}

/** Hugo's settings may lie in a folder of their own. */
function projectOf(path: string): string {
  return parentOf(path).replace(/(?:^|\/)config\/_default$/, "");
}

/** From the top of the repository; "" if it is not known. */
function outputOf(found: Found | undefined): string {
  if (found?.output === undefined || found.output.startsWith("/")) return "";
  const path = posix.join(found.folder, found.output, ".");
  return path === "." || isSafePath(path) ? path : "";
}

/** The output needn't exist yet, so the only mistake that shows is a folder of sources. */
function checkOutput(written: string, found: Found | undefined, paths: readonly string[]): string {
  if (written === "") {
    const hint = `Name it, as in --root dist, or use --root . if the build adds its files to the project. ${NOT_BUILT}`;
    throw new HgdeployError("usage", `the project doesn't tell which folder its build writes, which "root" must name`, {
      hint,
    });
  }
  const root = innerPath(written, new Place(() => "--root"));
  if (!found?.isGenerator) return root;
  const output = outputOf(found);
  const isOtherFolder = output !== "" && !isWithin(output, root) && paths.some((path) => isWithin(root, path));
  if (!isWithin(root, found.folder) && !isOtherFolder) return root;
  const message = `"${root || "."}" holds the sources of the ${found.tool} site, and can't be "root"`;
  const hint = `Name the folder that the build writes${output && `: --root ${output}`}. ${NOT_BUILT}`;
  throw new HgdeployError("usage", message, { hint });
}

/** Patterns for what a build needs or leaves behind in a project that is uploaded whole. */
function sourcesAmong(paths: readonly string[], root: string): string[] {
  const own = paths.filter((path) => isWithin(root, path)).map((path) => path.slice(root ? root.length + 1 : 0));
  if (!own.includes("package.json")) return [];
  return [
    "/node_modules",
    ...own.filter((path) => TOOL_SETTINGS.test(path) || LOCK_FILES.includes(path)).map((path) => `/${path}`),
    ...SOURCE_ENDINGS.filter((ending) => own.some((path) => path.endsWith(`.${ending}`))).map((end) => `*.${end}`),
  ];
}
