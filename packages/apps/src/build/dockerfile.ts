import { type BuildCommand, HOME, type ImageRecipe, runNeurodocker, shellLine } from "./recipe.ts";

/** A value of ENV or LABEL, in which the builder would otherwise expand `$`. */
const quoted = (text: string): string => `"${text.replace(/[\\"$]/g, "\\$&")}"`;

/** Some versions of the builder treat `<<` as a here-document even inside quotes. */
const run = (steps: readonly BuildCommand[]): string =>
  `RUN ${steps.map((step) => shellLine(step).replace(/<(?=<)/g, "<''")).join(" \\\n && ")}`;

export async function renderDockerfile(recipe: ImageRecipe): Promise<string> {
  const { base, copies, path, steps, variables, app } = recipe;
  const pairs = (instruction: string, values: Readonly<Record<string, string>>): string[] =>
    Object.entries(values).map(([name, value]) => `${instruction} ${name}=${quoted(value)}`);
  const parts = [
    copies.map(({ image, stage }) => `FROM ${image} AS ${stage}-files`),
    [(await runNeurodocker(recipe, "docker")) ?? `FROM ${base}`, "USER root"],
    [
      ...copies.map(({ stage, from, to }) => `COPY --from=${stage}-files ${from} ${to}`),
      `ENV PATH="${path.join(":")}:$PATH"`,
    ],
    steps.map(run),
    app ? [`COPY files ${HOME}`, ...app.steps.map((step) => run([step]))] : [],
    pairs("ENV", variables),
    app ? [...pairs("LABEL", app.labels), `ENTRYPOINT ${JSON.stringify(app.entrypoint)}`, "CMD []"] : [],
  ];
  const paragraphs = parts.filter((lines) => lines.length > 0).map((lines) => lines.join("\n"));
  return `${paragraphs.join("\n\n")}\n`;
}
