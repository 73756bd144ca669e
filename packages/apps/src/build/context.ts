import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { couldNot, isRecord, messageOf, UsageError } from "@frametree/base";
import { formatJson, readUserJson } from "@frametree/formats";
import { type App, loadApp } from "../spec/app.ts";
import { CONTEXT_MARK, findInNodeModules, isBuildContext, isFolder } from "../spec/locate.ts";
import { copyApp } from "./app-files.ts";
import { renderApptainerDefinition } from "./apptainer.ts";
import { serviceCommandOf } from "./container-service.ts";
import { renderDockerfile } from "./dockerfile.ts";
import { buildImage, findBuilder } from "./engine.ts";
import { entrypointOf, HOME, type ImageRecipe, imageRecipeOf, shellLine } from "./recipe.ts";
import { copyRuntime } from "./runtime.ts";

export interface BuildAppOptions {
  /** Where the context goes. The default is `build/NAME` beside the spec. */
  readonly buildDir?: string | undefined;
  /** The image's name. The default is `NAME:VERSION`. */
  readonly tag?: string | undefined;
  /** Writes the context, and calls no builder. */
  readonly generateOnly?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Called as each stage starts. What the builder prints goes to standard error. */
  readonly onProgress?: ((progress: { stage: "context" | "image" }) => void) | undefined;
}

export interface BuildAppResult {
  /** The folder that was written. */
  readonly context: string;
  readonly image: string;
  /** What built the image, if anything did. */
  readonly builder: "docker" | "podman" | undefined;
}

const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, " ").trim();

function labelsOf({ spec }: App, commands: readonly unknown[]): Record<string, string> {
  const { name: title, version, help: description, authors, licence: licenses } = spec;
  const standard = { title, version, description, authors: authors?.join(", "), licenses };
  const labels: Record<string, string> = {};
  for (const [name, value = ""] of Object.entries(standard)) {
    const text = oneLine(value);
    if (text) labels[`org.opencontainers.image.${name}`] = text;
  }
  return { ...labels, "org.nrg.commands": JSON.stringify(commands) };
}

/**
 * The app's package.json as its image needs it. The image has its own frametree-ts, and npm would ask a registry about
 * development dependencies even where it does not install them.
 */
async function readAppManifest({ folder }: App) {
  const path = join(folder, "package.json");
  const given = existsSync(path) ? await readUserJson(path) : undefined;
  if (!isRecord(given)) return undefined;
  const { devDependencies: _, ...manifest } = given;
  const { "frametree-ts": _own, ...dependencies } = isRecord(given.dependencies) ? given.dependencies : {};
  return { ...manifest, dependencies };
}

/** It uses the versions in a package-lock.json. Peer dependencies are left out, as frametree-ts is the usual one. */
const INSTALL = ["npm", "install", "--prefix", `${HOME}/app`, "--legacy-peer-deps"];

/** A container's user may have no home folder. Caches then go to the temporary folder. */
const runScript = ({ file }: App): string => `#!/bin/sh
set -eu
here=$(CDPATH= cd -- "$(dirname -- "$0")" && pwd)
[ -w "\${HOME:-/nonexistent}" ] || export FRAMETREE_HOME="\${FRAMETREE_HOME:-\${TMPDIR:-/tmp}/frametree-home-$(id -u)}"
exec node "$here/frametree/dist/bin.js" app run --native "$here/app/"${shellLine([basename(file)])} "$@"
`;

/** Loads the copy, so that a module or task file that was left out is noticed before the image is built. */
async function checkCopy(app: App, staging: string, copy: string): Promise<void> {
  const libraries = findInNodeModules("", app.folder);
  if (libraries) symlinkSync(libraries, join(staging, "node_modules"));
  await loadApp(join(copy, basename(app.file))).catch((error: unknown) => {
    const message = messageOf(error).replaceAll(`${copy}/`, "");
    const cause = message.replace(/[;\n].*|\.$/s, "");
    throw new UsageError(
      `The app would not load in its image (${cause}); keep what it needs beside ${app.file}, and list it under "files".`,
      { cause: error },
    );
  });
}

async function writeContext(app: App, context: string, image: string): Promise<void> {
  const environment = app.spec.environment ?? {};
  const commands = app.commands.map((command) => serviceCommandOf(app, command, image));
  const manifest = await readAppManifest(app);
  const steps = Object.keys(manifest?.dependencies ?? {}).length > 0 ? [INSTALL] : [];
  const recipe: ImageRecipe = {
    ...imageRecipeOf(environment),
    app: { steps, labels: labelsOf(app, commands), entrypoint: entrypointOf(environment) },
  };
  const texts = {
    [CONTEXT_MARK]: "Written by frametree app build, which replaces this whole folder.\n",
    Dockerfile: await renderDockerfile(recipe),
    "Apptainer.def": await renderApptainerDefinition(recipe),
    ...Object.fromEntries(commands.map((one) => [`xnat/${one.name}.json`, formatJson(one)])),
    ...(manifest && { "files/app/package.json": formatJson(manifest) }),
  };
  mkdirSync(join(context, "xnat"), { recursive: true });
  await copyApp(app, join(context, "files", "app"));
  for (const [name, text] of Object.entries(texts)) writeFileSync(join(context, name), text);
  await checkCopy(app, dirname(context), join(context, "files", "app"));
  writeFileSync(join(context, "files", "run"), runScript(app), { mode: 0o755 });
  copyRuntime(join(context, "files", "frametree"));
}

/** An earlier context is kept until the new one is complete. */
async function replaceContext(app: App, context: string, image: string, options: BuildAppOptions): Promise<void> {
  options.onProgress?.({ stage: "context" });
  mkdirSync(dirname(context), { recursive: true });
  const staging = realpathSync(mkdtempSync(join(dirname(context), ".building-")));
  try {
    await writeContext(app, join(staging, "context"), image);
    options.signal?.throwIfAborted();
    rmSync(context, { recursive: true, force: true });
    renameSync(join(staging, "context"), context);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function mayReplace(folder: string): boolean {
  if (!existsSync(folder) || isBuildContext(folder)) return true;
  return isFolder(folder) && readdirSync(folder).length === 0;
}

/** Writes an app's build context, and builds its image if Docker or Podman works here. */
export async function buildApp(spec: string, options: BuildAppOptions = {}): Promise<BuildAppResult> {
  const app = await loadApp(spec);
  const buildDir = options.buildDir ?? join(dirname(app.file), "build", app.spec.name);
  const image = options.tag ?? `${app.spec.name}:${app.spec.version}`;
  if (!/^[a-z0-9][\w./:-]*$/.test(image))
    throw new UsageError(`"${image}" cannot name an image; write it as lab/tool:1.0.`);
  const context = resolve(buildDir);
  if (!mayReplace(context))
    throw new UsageError(
      `${buildDir} holds something other than a build context; choose a new folder with --build-dir.`,
    );
  try {
    await replaceContext(app, context, image, options);
  } catch (error) {
    throw couldNot(`write the build context ${buildDir}`, error);
  }
  const builder = options.generateOnly ? undefined : await findBuilder(app.spec.environment?.engine);
  if (builder) {
    options.onProgress?.({ stage: "image" });
    await buildImage(builder, context, image, options.signal);
  }
  return { context: buildDir, image, builder };
}
