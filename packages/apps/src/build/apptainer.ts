import { type BuildCommand, HOME, type ImageRecipe, runNeurodocker, shellLine } from "./recipe.ts";

/** Apptainer reads `{{ NAME }}` anywhere in the file as an argument of the build. */
const line = (words: BuildCommand): string => shellLine(words).replace(/\{(?=\{)/g, "{''");

const section = (name: string, lines: readonly string[]): string =>
  [`%${name}`, ...lines.map((text) => `    ${text}`)].join("\n");

const header = (image: string, stage: string): string => `Bootstrap: docker\nFrom: ${image}\nStage: ${stage}`;

/** The definition file. Apptainer joins sections of one name, so ours follow Neurodocker's. */
export async function renderApptainerDefinition(recipe: ImageRecipe): Promise<string> {
  const { base, copies, path, steps, variables, app } = recipe;
  const suites = await runNeurodocker(recipe, "singularity");
  const searchPath = `export PATH="${path.join(":")}:$PATH"`;
  const exports = Object.entries(variables).map(([name, value]) => `export ${name}=${line([value])}`);
  const labels = Object.entries(app?.labels ?? {})
    .filter(([name]) => name.startsWith("org.opencontainers."))
    .map(([name, value]) => `${name} ${value.replace(/\{(?=\{)/g, "{ ")}`);
  const commands = [...steps.flat(), ...(app?.steps ?? [])].map(line);
  const parts = [
    ...copies.map(({ image, stage }) => header(image, stage)),
    header(base, "app"),
    ...(suites ? [suites.slice(suites.search(/^%/m))] : []),
    ...copies.map(({ stage, from, to }) => section(`files from ${stage}`, [`${from} ${to}`])),
    section("files", [`files ${HOME}`]),
    section("post", [searchPath, ...commands]),
    section("environment", [searchPath, ...exports]),
    section("labels", labels),
    section("runscript", [`exec ${line(app?.entrypoint ?? [])} "$@"`]),
  ];
  return `${parts.join("\n\n")}\n`;
}
