import { basename, join } from "node:path";
import { counted } from "@frametree/base";
import { extensionOf, fieldToJson } from "@frametree/formats";
import { loadTask, type Runner, type Task } from "@frametree/tasks";
import type { AppCommand, Field } from "../app.ts";
import { isFolder, namesIn } from "../locate.ts";
import { fieldIn, type Sample } from "../regression/sample.ts";
import type { Comparison, OutputSpec } from "../spec.ts";
import { compareValues } from "./data.ts";
import { compareFiles } from "./files.ts";
import { Verdict } from "./verdict.ts";

/** How one output is compared. */
export interface Yardstick {
  readonly output: Field<OutputSpec>;
  readonly rules: Comparison;
  readonly script: Task | undefined;
}

export async function yardsticksOf(command: AppCommand, baseDir: string): Promise<Yardstick[]> {
  const yardsticks = command.outputs.map(async (output) => {
    const rules = { ...command.spec.compare, ...output.spec.compare };
    const task = { command: `${rules.script} <reference:str> <result:str>`, exitCodes: [0, 1] };
    return { output, rules, script: rules.script === undefined ? undefined : await loadTask(task, baseDir) };
  });
  return Promise.all(yardsticks);
}

/** The members of one file set by extension. A file that is alone needs no name. */
function compareSets(verdict: Verdict, where: string, reference: readonly string[], result: readonly string[]) {
  const isAlone = reference.length <= 1 && result.length <= 1;
  const byRole = (paths: readonly string[]) =>
    new Map(paths.map((path) => [isAlone || isFolder(path) ? "" : extensionOf(basename(path)), path]));
  return compareFiles(verdict, where, byRole(reference), byRole(result));
}

/** The items in a list's folder, each with its side-cars. */
function itemsIn(folder: string | undefined): string[][] {
  const items = new Map<string, string[]>();
  if (folder === undefined) return [];
  for (const name of namesIn(folder)) {
    const stem = name.slice(0, name.length - extensionOf(name).length);
    items.set(stem, [...(items.get(stem) ?? []), join(folder, name)]);
  }
  return [...items.values()];
}

/** What a script is given: a field's value, a list's folder, or a file set's main member. */
function argumentOf(sample: Sample, output: Field<OutputSpec>): string | undefined {
  const { name, datatype } = output;
  if (datatype.kind === "field") {
    const value = fieldIn(sample, output);
    return typeof value === "object" ? JSON.stringify(value.map(fieldToJson)) : value?.toString();
  }
  const paths = sample.files.get(name) ?? [];
  return paths.find((path) => datatype.matchName(basename(path), isFolder(path), () => true)) ?? paths[0];
}

/** Compares one output of a run with its reference. */
export async function compareOutput(
  { output, rules, script }: Yardstick,
  reference: Sample,
  result: Sample,
  runner: Runner,
): Promise<Verdict> {
  const verdict = new Verdict(rules);
  const [old = [], made = []] = [reference, result].map(({ files }) => files.get(output.name));
  const inputs = script && { reference: argumentOf(reference, output), result: argumentOf(result, output) };
  if (script && inputs?.reference !== undefined && inputs.result !== undefined) {
    const { stdout, stderr, return_code } = await runner.run(script, { inputs }, async ({ outputs }) => outputs);
    const said = (`${stdout}`.trim() || `${stderr}`.trim()).split("\n").at(-1);
    if (return_code !== 0) verdict.differ("", `${rules.script} finds a difference${said ? `: ${said}` : ""}`);
  } else if (output.datatype.kind === "field") {
    compareValues(verdict, "", fieldIn(reference, output), fieldIn(result, output));
  } else if (output.port.list) {
    const [before, after] = [itemsIn(old[0]), itemsIn(made[0])];
    if (before.length !== after.length) verdict.differ("", `${counted(after.length, "item")}, not ${before.length}`);
    else for (const [i, item] of before.entries()) await compareSets(verdict, `item ${i + 1}`, item, after[i] ?? []);
  } else await compareSets(verdict, "", old, made);
  return verdict;
}
