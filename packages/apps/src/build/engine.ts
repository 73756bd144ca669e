import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { checksumOfText, findExecutable, runProgram, TaskError, UsageError, warn, withScratch } from "@frametree/base";
import type { App } from "../spec/app.ts";
import type { AppEnvironment } from "../spec/schema.ts";
import { renderDockerfile } from "./dockerfile.ts";
import { imageRecipeOf } from "./recipe.ts";

const BUILDERS = ["docker", "podman"] as const;
type Builder = (typeof BUILDERS)[number];

/** The first of Docker and Podman that is installed and answers. One that the user prefers is the only one tried. */
export async function findBuilder(preferred = process.env.FRAMETREE_CONTAINER_ENGINE): Promise<Builder | undefined> {
  const stated = BUILDERS.filter((name) => name === preferred);
  const candidates = stated.length > 0 ? stated : BUILDERS;
  for (const name of candidates) {
    if (!findExecutable(name)) continue;
    const { isOk } = await runProgram([name, "info"]);
    if (isOk) return name;
  }
  return undefined;
}

/** What the builder prints goes to standard error, as a build can take an hour. */
export async function buildImage(
  builder: Builder,
  context: string,
  image: string,
  signal?: AbortSignal,
): Promise<void> {
  const { isOk } = await runProgram([builder, "build", "--tag", image, resolve(context)], { signal, showOutput: true });
  if (!isOk) throw new TaskError(`${builder} could not build ${image}; see what it printed above.`);
}

/** An image of the tools that an environment describes. It is named by its content, and so is built only once. */
export async function buildTools(
  { spec }: App,
  environment: AppEnvironment,
  signal?: AbortSignal,
): Promise<{ image: string; engine: Builder }> {
  const engine = await findBuilder(environment.engine);
  if (!engine)
    throw new UsageError(
      "This environment must be built, and neither Docker nor Podman works here; install or start one.",
    );
  const dockerfile = await renderDockerfile({ ...imageRecipeOf(environment), variables: {} });
  const image = `${spec.name}-tools:${checksumOfText(dockerfile).slice(-12)}`;
  if ((await runProgram([engine, "image", "inspect", image])).isOk) return { image, engine };
  warn(`The image ${image} is not here yet, so it is being built.`);
  await withScratch(async (newFolder) => {
    const context = newFolder();
    writeFileSync(join(context, "Dockerfile"), dockerfile);
    await buildImage(engine, context, image, signal);
  });
  return { image, engine };
}
