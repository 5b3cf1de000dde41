import { HgdeployError } from "../../errors.ts";

/** Each of these inputs becomes the variable HGDEPLOY_ and its name. */
const LOGIN_INPUTS = ["PASSWORD", "PRIVATE_KEY", "PASSPHRASE", "FINGERPRINT"];

/** The command line that the inputs of action.yml stand for. They leave `env`, so that no hook inherits them. */
export function takeInputs(env: NodeJS.ProcessEnv): string[] {
  const take = (name: string): string => {
    const variable = `INPUT_${name.toUpperCase().replace("-", "_")}`;
    const value = env[variable] ?? "";
    delete env[variable];
    return value;
  };
  for (const name of LOGIN_INPUTS) {
    const value = take(name);
    if (value !== "") env[`HGDEPLOY_${name}`] = value;
  }
  // Joined to its flag, no value can be taken for another flag.
  const flag = (name: string, separator?: RegExp): string[] => {
    const text = take(name);
    const values = (separator ? text.split(separator) : [text]).map((value) => value.trim());
    return values.filter(Boolean).map((value) => `--${name}=${value}`);
  };
  const target = flag("target", /\n/);
  const shared = [...flag("config"), ...target, ...flag("allow", /[\s,]/), "--json"];
  const toggle = (name: string): string[] => (isOn(name, take(name).trim()) ? [`--${name}`] : []);
  const [url, expected, dryRun] = [flag("url"), flag("expect-plan", /[\s,]/), toggle("dry-run")];
  const [output, from, rebuild] = [flag("output"), flag("from"), toggle("rebuild")];
  const [revision, rollback] = [take("revision").trim(), take("rollback").trim()];
  const excluded = ["--exclude=/.github", ...flag("exclude", /\n/)];
  const id = /^\d+$/.test(rollback) ? [rollback] : [];
  const operands = revision ? ["--", revision] : [];
  const onHost = [...shared, ...url, ...expected, ...dryRun, "--wait"];

  const isBack = id.length > 0 || isOn("rollback", rollback);
  const [preview, removed] = [take("preview").trim(), take("remove-preview").trim()];
  if (preview || removed) {
    const others = { url, target, output, from, rebuild, rollback: isBack ? [rollback] : [] };
    const hint = 'A preview goes where the target "preview" of the configuration says. Leave the other input out.';
    refuseBeside(removed ? "remove-preview" : "preview", others, hint);
    if (!removed) return ["preview", `--name=${preview}`, ...onHost, ...excluded, ...operands];
    refuseBeside("remove-preview", { preview: preview ? [preview] : [], revision: operands }, "Give one of the two.");
    return ["preview", `--remove=${removed}`, "--if-present", ...onHost];
  }
  if (isBack) {
    refuseBeside("rollback", { revision: operands, output, from, rebuild }, "Give one of the two.");
    return ["rollback", ...onHost, ...id];
  }
  const file = from.length > 0 ? [...from, "--forward-only"] : [];
  if (output.length === 0) return ["deploy", ...onHost, ...file, ...rebuild, ...excluded, ...operands];
  const hint = 'A step with "output" only builds. Deploy or preview the file in another, with "from".';
  refuseBeside("output", { url, from, "dry-run": dryRun, "expect-plan": expected }, hint);
  return ["build", ...shared, ...output, ...rebuild, ...excluded, ...operands];
}

function refuseBeside(name: string, others: Record<string, string[]>, hint: string): void {
  const [other] = Object.entries(others).find(([, words]) => words.length > 0) ?? [];
  if (other) throw new HgdeployError("usage", `the inputs "${other}" and "${name}" exclude each other`, { hint });
}

/** A guess would turn "dry-run: yes" into a deploy. */
function isOn(name: string, value: string): boolean {
  if (/^(?:true|false|)$/i.test(value)) return value.toLowerCase() === "true";
  throw new HgdeployError("usage", `the input "${name}" is "${value}"`, { hint: "Write true or false." });
}
