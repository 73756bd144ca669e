import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { isRecord, UsageError } from "@frametree/formats";
import { declareTask } from "@frametree/tasks";
import { type App, loadApp, ownLicences } from "../app.ts";
import { CONTEXT_MARK, isBuildContext, isFolder, namesIn } from "../locate.ts";
import { apptainerDefinitionOf } from "./apptainer.ts";
import { serviceCommandOf } from "./container-service.ts";
import { dockerfileOf } from "./dockerfile.ts";
import { type Builder, buildImage, findBuilder } from "./engine.ts";
import { entrypointOf, HOME, type Recipe, recipeOf, shellLine } from "./recipe.ts";
import { copyRuntime, manifestIn } from "./runtime.ts";

export interface BuildAppOptions {
  /** Where the context goes. The default is `build/NAME` beside the spec. */
  readonly buildDir?: string | undefined;
  /** The image's name. The default is `NAME:VERSION`. */
  readonly tag?: string | undefined;
  /** Writes the context, and calls no builder. */
  readonly generateOnly?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface BuildAppResult {
  readonly context: string;
  readonly image: string;
  /** What built the image, if anything did. */
  readonly builder: Builder | undefined;
}

const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, " ").trim();

function labelsOf({ spec }: App, commands: readonly unknown[]): Record<string, string> {
  const { name: title, version, help: description, authors, licence: licenses } = spec;
  const labels = Object.entries({ title, version, description, authors: authors?.join(", "), licenses }).flatMap(
    ([name, value = ""]) => (oneLine(value) ? [[`org.opencontainers.image.${name}`, oneLine(value)]] : []),
  );
  return { ...Object.fromEntries(labels), "org.nrg.commands": JSON.stringify(commands) };
}

function installSteps({ folder }: App): string[][] {
  const needed = existsSync(join(folder, "package.json")) ? Object.keys(manifestIn(folder).dependencies) : [];
  if (needed.every((name) => name === "frametree-ts")) return [];
  const verb = existsSync(join(folder, "package-lock.json")) ? "ci" : "install";
  return [["npm", verb, "--prefix", `${HOME}/app`, "--omit=dev", "--omit=peer"]];
}

/** A container's user may have no home, so caches go to the temporary folder then. */
const runScript = ({ file }: App): string => `#!/bin/sh
set -eu
here=$(CDPATH= cd -- "$(dirname -- "$0")" && pwd)
[ -w "\${HOME:-/nonexistent}" ] || export FRAMETREE_HOME="\${FRAMETREE_HOME:-\${TMPDIR:-/tmp}/frametree-home-$(id -u)}"
exec node "$here/frametree/dist/bin.js" app run --native "$here/app/"${shellLine([basename(file)])} "$@"
`;

/** The modules, scripts and files that a task's declaration names, at any depth. Those of npm packages are installed. */
function filesIn(declared: unknown): unknown[] {
  if (!isRecord(declared)) return [];
  const files = isRecord(declared.files) ? Object.entries(declared.files) : [];
  return [
    ...(declared.package === undefined ? [declared.module] : []),
    ...files.map(([path, file]) => (isRecord(file) ? file.path : path)),
    ...(declared.package === undefined ? Object.values(declared).flatMap(filesIn) : []),
  ];
}

/** Refuses an app that needs a file which its copy lacks, as it could not run in an image. */
async function checkCopy(app: App, copy: string): Promise<void> {
  for (const command of app.commands) {
    const { task, spec, defaults, parameters } = command;
    const needed = [
      ...filesIn(await declareTask(task)),
      typeof spec.task === "string" && /^[^<]+\.ya?ml$/.test(spec.task) && resolve(app.folder, spec.task),
      ...Object.entries(defaults).flatMap(([name, value]) => (parameters[name]?.type.kind === "fileset" ? value : [])),
      ...Object.values(ownLicences(app, command)),
    ];
    const isLost = (path: string): boolean => path.startsWith("../") || !existsSync(join(copy, path));
    const lost = needed.find((path) => typeof path === "string" && isLost(relative(app.folder, path)));
    if (lost)
      throw new UsageError(
        `The command "${command.name}" needs ${lost}, which would not be in the image; move it beside ${app.file}.`,
      );
  }
}

/** Copies the app's folder without what is hidden, installed or built, and without its tests, which may hold scans. */
function copyApp({ folder }: App, target: string): void {
  const isTest = (path: string): boolean => isFolder(join(path, "inputs")) || isFolder(join(path, "outputs"));
  const copy = (from: string, to: string): void => {
    for (const name of namesIn(from)) {
      const path = join(from, name);
      if (!isFolder(path)) cpSync(path, join(to, name), { dereference: true });
      else if (name !== "node_modules" && !isTest(path) && !isBuildContext(path)) copy(path, join(to, name));
    }
  };
  copy(folder, target);
}

async function writeContext(app: App, context: string, image: string): Promise<void> {
  const environment = app.spec.environment ?? {};
  const commands = app.commands.map((command) => serviceCommandOf(app, command, image));
  const recipe: Recipe = {
    ...recipeOf(environment),
    app: { steps: installSteps(app), labels: labelsOf(app, commands), entrypoint: entrypointOf(environment) },
  };
  const texts = {
    [CONTEXT_MARK]: "Written by frametree app build, which replaces this whole folder.\n",
    Dockerfile: await dockerfileOf(recipe),
    "Apptainer.def": await apptainerDefinitionOf(recipe),
    ...Object.fromEntries(commands.map((one) => [`xnat/${one.name}.json`, `${JSON.stringify(one, null, 2)}\n`])),
  };
  mkdirSync(join(context, "xnat"), { recursive: true });
  for (const [name, text] of Object.entries(texts)) writeFileSync(join(context, name), text);
  copyApp(app, join(context, "files", "app"));
  await checkCopy(app, join(context, "files", "app"));
  writeFileSync(join(context, "files", "run"), runScript(app), { mode: 0o755 });
  copyRuntime(join(context, "files", "frametree"));
}

/** Writes an app's build context, and builds its image if Docker or Podman works here. */
export async function buildApp(spec: string, options: BuildAppOptions = {}): Promise<BuildAppResult> {
  const app = await loadApp(spec);
  const {
    buildDir = join(dirname(app.file), "build", app.spec.name),
    tag: image = `${app.spec.name}:${app.spec.version}`,
  } = options;
  if (!/^[a-z0-9][\w./:-]*$/.test(image))
    throw new UsageError(`"${image}" cannot name an image; write it as lab/tool:1.0.`);
  const context = resolve(buildDir);
  if (existsSync(context) && !isBuildContext(context) && !(isFolder(context) && readdirSync(context).length === 0))
    throw new UsageError(
      `${buildDir} holds something other than a build context; choose a new folder with --build-dir.`,
    );
  mkdirSync(dirname(context), { recursive: true });
  const staging = mkdtempSync(join(dirname(context), ".building-"));
  try {
    await writeContext(app, join(staging, "context"), image);
    rmSync(context, { recursive: true, force: true });
    renameSync(join(staging, "context"), context);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  const builder = options.generateOnly ? undefined : await findBuilder(app.spec.environment?.engine);
  if (builder) await buildImage(builder, context, image, options.signal);
  return { context: buildDir, image, builder };
}
