import { readFileSync, rmSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import {
  canonicalJson,
  checksumOfText,
  frametreeHome,
  hashText,
  tryParseJson,
  unlessAbsent,
  writeAtomically,
} from "@frametree/base";
import { VERSION } from "@frametree/core";
import { checksumOfFile, checksumsOf, FileSet, type Format, targetOf } from "@frametree/formats";
import {
  type Environment,
  environmentRecipeOf,
  type Task,
  taskFingerprint,
  taskSoftware,
  WatchedFiles,
} from "@frametree/tasks";
import * as z from "zod";
import type { OutputCheck } from "../compare/output.ts";
import type { App, AppCommand } from "../spec/app.ts";
import { findInNodeModules, isFolder } from "../spec/locate.ts";
import type { Variant } from "../spec/matrix.ts";
import type { TestCase } from "./cases.ts";

/** The files in `node_modules` in which each package manager lists what it has installed. */
const INSTALLED = [".package-lock.json", ".pnpm/lock.yaml", ".yarn-integrity", ".yarn-state.yml"];

async function watchedDigests(task: Task, environment?: Environment): Promise<string[]> {
  const { beyondFingerprint } = await WatchedFiles.read(task, { values: {}, environment });
  return beyondFingerprint.map(({ digest }) => digest);
}

/** All that the tests of a command share: its recipe, its software, and how it is judged. */
export async function describeSetup(
  app: App,
  { task, inputs, outputs }: AppCommand,
  checks: readonly OutputCheck[],
  { environment: { variables } }: Variant,
  environment: Environment | undefined,
): Promise<unknown> {
  const judges = checks.map(async ({ rules, script }) => [
    rules,
    script && [await taskFingerprint(script), await taskSoftware(script), ...(await watchedDigests(script))],
  ]);
  const lockFiles = INSTALLED.flatMap((name) => findInNodeModules(name, app.folder) ?? []);
  const packages = lockFiles.map((path) => checksumOfFile(path));
  return [
    [VERSION, process.version, await Promise.all(packages), await taskSoftware(task, environment)],
    [
      await taskFingerprint(task),
      environmentRecipeOf(task, environment),
      variables,
      ...(await watchedDigests(task, environment)),
    ],
    [[...inputs, ...outputs].map(({ name, datatype }) => [name, datatype.name]), await Promise.all(judges)],
  ];
}

const checksumsAt = (path: string): Promise<unknown> | null =>
  targetOf(path) ? checksumsOf({ "": path }, isFolder(path)) : null;

/** The paths of an input's files. For a plain path, these are all that its format could have. */
function inputPaths(item: unknown, format: Format): string[] {
  if (item instanceof FileSet) return item.paths;
  const path = String(item);
  const match = format.matchName(basename(path), isFolder(path), () => true);
  if (!match) return [path];
  return match.roles.map((role) => join(path, "..", match.stem + role));
}

/** A checksum of all that decides a test's outcome. */
export async function computeStamp({ command, inputs, references }: TestCase, recipe: unknown): Promise<string> {
  const values = Object.entries(command.task.signature.inputs).map(async ([name, port]) => {
    const value = inputs[name] ?? port.default;
    const { type } = port;
    // Numbers are written as text, because JSON has no NaN or infinity.
    if (type.kind === "field") return JSON.stringify(value, (_, part) => (typeof part === "number" ? `${part}` : part));
    const paths = [value ?? []].flat().flatMap((item) => inputPaths(item, type));
    return Promise.all(paths.map(async (path) => [basename(path), await checksumsAt(path)]));
  });
  return checksumOfText(canonicalJson([recipe, await Promise.all(values), await checksumsAt(references)]));
}

const noteSchema = z.object({ stamp: z.string(), deviations: z.record(z.string(), z.number()) });
export type Pass = z.infer<typeof noteSchema>;

/** What this machine remembers of one test in one environment. It is a cache: without it the test just runs. */
export class PassCache {
  /** The folder in which results are compared. They are kept there if they differ. */
  readonly results: string;
  readonly #note: string;

  constructor(app: App, { folder, command }: TestCase, variant: Variant) {
    const key = canonicalJson([resolve(app.file), resolve(folder), command.name, variant.name]);
    this.results = join(frametreeHome(), "cache", "app-tests", hashText(key, 16));
    this.#note = `${this.results}.json`;
  }

  get lastPass(): Pass | undefined {
    const text = unlessAbsent(() => readFileSync(this.#note, "utf8"));
    return tryParseJson(noteSchema, text);
  }

  forget(): void {
    for (const path of [this.#note, this.results]) rmSync(path, { recursive: true, force: true });
  }

  remember(pass: Pass): void {
    this.forget();
    writeAtomically(this.#note, JSON.stringify(pass));
  }
}
