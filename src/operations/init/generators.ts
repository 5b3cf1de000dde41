// Tells from a project's files how it is built, and where the result goes.

/** A folder of the repository. Paths are relative to it. */
export interface Project {
  has(this: void, path: string): boolean;
  /** The names of the files at its top. */
  names: readonly string[];
  /** The text of package.json, or of a file that `SETTINGS` matches; "" if there is none. */
  text(this: void, name: string): string;
}

export interface Recipe {
  /** Such as "Vite". */
  tool: string;
  run: string;
  env?: Record<string, string>;
  /** "" where the build only adds to the project, and undefined where the files don't tell. */
  output: string | undefined;
  /** Whether the project's own files are only sources, and never the site. */
  isGenerator: boolean;
}

interface Generator {
  tool: string;
  /** The npm package that shows it. */
  package?: RegExp;
  /** Its settings' file, which shows it where no package does. */
  file?: RegExp;
  /** What that file's text must hold, where other tools use the same name. */
  sign?: RegExp;
  /** The command, if package.json has no script for it. */
  command: string;
  /** Left out where it depends on more than one setting. */
  output?: string;
  /** The settings and flags that name another folder. */
  setting?: string;
  /** What the settings must hold for the result to be a plain site, and not a server for Node. */
  needs?: RegExp;
}

const SCRIPT = String.raw`\.[cm]?[jt]s$`;
const script = (name: string): RegExp => new RegExp(`^${name}${SCRIPT}`);

/** The first that fits counts, since many are built on Vite. */
// prettier-ignore
const GENERATORS: Generator[] = [
  { tool: "Eleventy", package: /^@11ty\/eleventy$/, file: script(String.raw`(?:\.eleventy|eleventy\.config)`), command: "npx eleventy", output: "_site", setting: "output|setOutputDirectory" },
  { tool: "Astro", package: /^astro$/, file: script(String.raw`astro\.config`), command: "npx astro build", output: "dist", setting: "outDir", needs: /^(?![^]*\badapter\s*:)/ },
  { tool: "Next.js", package: /^next$/, file: script(String.raw`next\.config`), command: "npx next build", output: "out", setting: "distDir", needs: /\boutput\s*:\s*["'`]export/ },
  { tool: "Nuxt", package: /^nuxt$/, command: "npx nuxt generate", output: ".output/public" },
  { tool: "SvelteKit", package: /^@sveltejs\/kit$/, file: script(String.raw`svelte\.config`), command: "npx vite build", output: "build", setting: "pages", needs: /adapter-static/ },
  { tool: "Gatsby", package: /^gatsby$/, command: "npx gatsby build", output: "public" },
  { tool: "Docusaurus", package: /^@docusaurus\/core$/, command: "npx docusaurus build", output: "build", setting: "out-dir" },
  { tool: "Hexo", package: /^hexo$/, file: /^_config\.yml$/, command: "npx hexo generate", output: "public", setting: "public_dir" },
  { tool: "Create React App", package: /^react-scripts$/, command: "npx react-scripts build", output: "build", setting: "BUILD_PATH" },
  { tool: "Vue CLI", package: /^@vue\/cli-service$/, file: script(String.raw`vue\.config`), command: "npx vue-cli-service build", output: "dist", setting: "outputDir|dest" },
  { tool: "Angular", package: /^@angular\/cli$/, command: "npx ng build" },
  { tool: "VitePress", package: /^vitepress$/, command: "npx vitepress build" },
  { tool: "React Router", package: /^@(?:react-router|remix-run)\/dev$/, command: "npx vite build" },
  { tool: "Hugo", file: /^hugo\.(?:toml|ya?ml|json)$/, command: "hugo", output: "public", setting: "publishDir|destination" },
  { tool: "Hugo", file: /^config\.(?:toml|ya?ml)$/, sign: /^baseurl\b/im, command: "hugo", output: "public", setting: "publishDir|destination" },
  { tool: "Zola", file: /^(?:config|zola)\.toml$/, sign: /^base_url\b/m, command: "zola build", output: "public", setting: "output_dir" },
  { tool: "Jekyll", file: /^_config\.ya?ml$/, command: "jekyll build", output: "_site", setting: "destination" },
  { tool: "Vite", package: /^vite$/, file: script(String.raw`vite\.config`), command: "npx vite build", output: "dist", setting: "outDir" },
  { tool: "Parcel", package: /^parcel$/, command: "npx parcel build", output: "dist", setting: "dist-dir|distDir" },
  { tool: "MkDocs", file: /^mkdocs\.ya?ml$/, command: "mkdocs build", output: "site", setting: "site_dir" },
  { tool: "Pelican", file: /^pelicanconf\.py$/, command: "pelican", output: "output", setting: "OUTPUT_PATH" },
  { tool: "Sphinx", file: /^conf\.py$/, sign: /^(?:html_theme|extensions|project)\s*=/m, command: "sphinx-build -d .doctrees . _build/html", output: "_build/html" },
  { tool: "Quarto", file: /^_quarto\.ya?ml$/, command: "quarto render", output: "_site", setting: "output-dir", needs: /\btype:\s*website\b/ },
  { tool: "mdBook", file: /^book\.toml$/, command: "mdbook build", output: "book", setting: "build-dir" },
  { tool: "Jigsaw", file: /^composer\.json$/, sign: /"tightenco\/jigsaw"/, command: "composer install --no-interaction && vendor/bin/jigsaw build production", output: "build_production" },
];

const INSTALLERS = [
  { lock: "package-lock.json", install: "npm ci", runner: "npm" },
  { lock: "pnpm-lock.yaml", install: "pnpm install --frozen-lockfile", runner: "pnpm" },
  { lock: "yarn.lock", install: "yarn install --frozen-lockfile", runner: "yarn" },
  { lock: "bun.lock", install: "bun install --frozen-lockfile", runner: "bun" },
];
export const LOCK_FILES = INSTALLERS.map(({ lock }) => lock);

/** With one of these, the host runs the project's own files, and a build only adds to them. */
const PHP_ENTRIES = ["index.php", "functions.php", "artisan", "bin/console", "public/index.php", "web/index.php"];
const COMPOSER = "composer install --no-dev --optimize-autoloader --no-interaction";

/** Whether `recipeOf` may ask for a file's text. */
export function isSettings(name: string): boolean {
  return name === "package.json" || GENERATORS.some(({ file }) => file?.test(name));
}

export function recipeOf(project: Project): Recipe | undefined {
  const { has } = project;
  const npm = npmOf(project);
  // A generator copies "public" into its output, so a page there shows nothing.
  const isPhp = PHP_ENTRIES.some((path) => has(path) && (!path.startsWith("public/") || !has("index.html")));
  const generated = isPhp ? undefined : generatedBy(project, npm);
  if (generated) return generated;

  const usesComposer = has("composer.json") && !has("vendor/autoload.php");
  const steps = [...(usesComposer ? [COMPOSER] : []), ...(npm.script ? [npm.install, npm.script.run] : [])];
  if (steps.length === 0) return undefined;
  return {
    tool: usesComposer ? "Composer" : npm.runner,
    run: steps.join(" && "),
    // Symfony's install scripts would load the packages that --no-dev leaves out.
    env: usesComposer && has("bin/console") ? { APP_ENV: "prod" } : undefined,
    output: isPhp || !npm.script ? "" : undefined,
    isGenerator: false,
  };
}

type Npm = ReturnType<typeof npmOf>;

function npmOf({ has, text }: Project) {
  let json: Partial<Record<string, Record<string, unknown>>> | null = null;
  try {
    json = JSON.parse(text("package.json"));
  } catch {
    // The build will say what is wrong with it.
  }
  const { install = "npm install", runner = "npm" } = INSTALLERS.find(({ lock }) => has(lock)) ?? {};
  const packages = Object.keys({ ...json?.dependencies, ...json?.devDependencies });
  // Nuxt's "build" makes a server.
  const name = packages.includes("nuxt") ? "generate" : "build";
  const command = json?.scripts?.[name];
  const all = Object.entries(json?.scripts ?? {}).flatMap(([key, value]) =>
    key.startsWith(name) ? String(value) : [],
  );
  const script = typeof command === "string" ? { run: `${runner} run ${name}`, text: all.join("\n") } : undefined;
  return { install, runner, packages, script };
}

function generatedBy(project: Project, npm: Npm): Recipe | undefined {
  for (const generator of GENERATORS) {
    const { tool, file, sign, command } = generator;
    const name = project.names.find((name) => file?.test(name));
    const settings = name === undefined ? "" : project.text(name).replace(/^\s*(?:\/\/|#).*/gm, "");
    const isUsed = generator.package
      ? npm.packages.some((name) => generator.package?.test(name))
      : name !== undefined && (sign?.test(settings) ?? true);
    if (!isUsed) continue;

    // Beside a generator that is no npm package, the script may build only the styles.
    const isScripted = npm.script && (generator.package || npm.script.text.includes(command.replace(/ .*/, "")));
    const own = tool === "Jekyll" && project.has("Gemfile") ? `bundle install && bundle exec ${command}` : command;
    const steps = [
      ...(project.has("package.json") ? [npm.install] : []),
      ...(npm.script ? [npm.script.run] : []),
      ...(isScripted ? [] : [own]),
    ];
    const output = outputOf(generator, settings, npm.script?.text ?? "");
    return { tool, run: steps.join(" && "), output, isGenerator: true };
  }
  return undefined;
}

/** Settings are often programs, which are not run here: only a folder that is written out plainly counts. */
function outputOf({ tool, output, setting, needs }: Generator, settings: string, flags: string): string | undefined {
  if (needs && !needs.test(settings)) return undefined;
  const flagged = setting === undefined ? [] : valuesOf(setting, flags, String.raw`[= ]+["']?([\w./-]+)(?=["'\s]|$)`);
  const folders = flagged.length > 0 || setting === undefined ? flagged : settingValues(setting, settings);
  if (new Set(folders).size > 1) return undefined;
  const folder = folders.length > 0 ? folders[0] : output;
  if (tool !== "Vite" || folder === undefined) return folder;
  // Vite's output is relative to its "root", which the command may name too.
  if (/\bvite build +(?:[\w.]|(?:-c|--config)\b)/.test(flags)) return undefined;
  const roots = settingValues("root", settings);
  return roots.length === 0 ? folder : roots[0] && `${roots[0]}/${folder}`;
}

function settingValues(setting: string, text: string): (string | undefined)[] {
  const quoted = String.raw`\s*[:=(]\s*["'\`]([\w./ -]+)["'\`](?!\s*\+)`;
  // YAML needs no quotes, but in a program a bare word is a variable.
  const value = /\b(?:export|import|exports)\b.*[{(=]/.test(text)
    ? quoted
    : String.raw`\s*[:=]\s*["']?([\w./-]+)["']?\s*$`;
  return valuesOf(setting, text, value);
}

/** For each mention of a setting, its value; undefined where that is not in the given form. */
function valuesOf(setting: string, text: string, value: string): (string | undefined)[] {
  const mentions = new RegExp(String.raw`(?:^|[\s{,.]|--)(?:${setting})(?=\s*[:=(,}]|(?<=--\S+) )(?:${value})?`, "gm");
  return Array.from(text.matchAll(mentions), ([, found]) => found);
}
