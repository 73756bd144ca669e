import { readFileSync, rmSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import {
  canonicalJson,
  checksumOfText,
  frametreeHome,
  hexOfChecksum,
  unlessAbsent,
  writeAtomically,
} from "@frametree/base";
import { VERSION } from "@frametree/core";
import { checksumOfFile, checksumsOf, FileSet, targetOf } from "@frametree/formats";
import { type Environment, environmentRecipeOf, taskFingerprint, taskSoftware } from "@frametree/tasks";
import * as z from "zod";
import type { App, AppCommand } from "../app.ts";
import type { Yardstick } from "../compare/output.ts";
import { inNodeModules, isFolder } from "../locate.ts";
import type { Variant } from "../matrix.ts";
import type { Case } from "./cases.ts";

/** What each package manager notes of the packages that it has installed. */
const INSTALLED = [".package-lock.json", ".pnpm/lock.yaml", ".yarn-integrity", ".yarn-state.yml"];

/** All that the tests of a command share: its recipe, its software, and how it is judged. */
export async function recipeOf(
  app: App,
  { task, inputs, outputs }: AppCommand,
  yardsticks: readonly Yardstick[],
  { environment: { variables } }: Variant,
  environment: Environment | undefined,
): Promise<unknown> {
  const judges = yardsticks.map(async ({ rules, script }) => [
    rules,
    script && [await taskFingerprint(script), await taskSoftware(script)],
  ]);
  const packages = INSTALLED.flatMap((name) => inNodeModules(name, app.folder) ?? []).map((path) =>
    checksumOfFile(path),
  );
  return [
    [VERSION, process.version, await Promise.all(packages), await taskSoftware(task, environment)],
    [await taskFingerprint(task), environmentRecipeOf(task, environment), variables],
    [[...inputs, ...outputs].map(({ name, datatype }) => [name, datatype.name]), await Promise.all(judges)],
  ];
}

const contentOf = (path: string): Promise<unknown> | null =>
  targetOf(path) ? checksumsOf({ "": path }, isFolder(path)) : null;

/** A checksum of all that decides a test's outcome. */
export async function stampOf({ command, inputs, references }: Case, recipe: unknown): Promise<string> {
  const values = Object.entries(command.task.signature.inputs).map(async ([name, port]) => {
    const value = inputs[name] ?? port.default;
    if (port.type.kind === "field")
      return JSON.stringify(value, (_, part) => (typeof part === "number" ? `${part}` : part));
    const setOf = (item: unknown): unknown[] => {
      if (item instanceof FileSet) return item.paths;
      const path = String(item);
      const match = port.type.kind === "fileset" && port.type.matchName(basename(path), isFolder(path), () => true);
      return match ? match.roles.map((role) => join(path, "..", match.stem + role)) : [path];
    };
    const paths = [value ?? []].flat().flatMap(setOf).map(String);
    return Promise.all(paths.map(async (path) => [basename(path), await contentOf(path)]));
  });
  return checksumOfText(canonicalJson([recipe, await Promise.all(values), await contentOf(references)]));
}

const noteSchema = z.object({ stamp: z.string(), deviations: z.record(z.string(), z.number()) });
export type Pass = z.infer<typeof noteSchema>;

/** What this machine remembers of one test in one environment. It is a cache: without it the test just runs. */
export class Memory {
  /** Where results lie while they are compared, and stay if they differ. */
  readonly results: string;
  readonly #note: string;

  constructor(app: App, { folder, command }: Case, variant: Variant) {
    const key = checksumOfText(canonicalJson([resolve(app.file), resolve(folder), command.name, variant.name]));
    this.results = join(frametreeHome(), "cache", "app-tests", hexOfChecksum(key, 16));
    this.#note = `${this.results}.json`;
  }

  get lastPass(): Pass | undefined {
    const text = unlessAbsent(() => readFileSync(this.#note, "utf8"));
    try {
      return noteSchema.parse(JSON.parse(text ?? ""));
    } catch {
      return undefined;
    }
  }

  forget(): void {
    for (const path of [this.#note, this.results]) rmSync(path, { recursive: true, force: true });
  }

  remember(pass: Pass): void {
    this.forget();
    writeAtomically(this.#note, JSON.stringify(pass));
  }
}
