import { basename, join } from "node:path";
import { counted, groupBy } from "@frametree/base";
import { extensionOf, fieldToJson } from "@frametree/formats";
import { loadTask, type Runner, type Task } from "@frametree/tasks";
import type { AppCommand, AppField } from "../spec/app.ts";
import { isFolder, listVisibleNames } from "../spec/locate.ts";
import type { Comparison, OutputSpec } from "../spec/schema.ts";
import { compareValues } from "./data.ts";
import { Differences } from "./differences.ts";
import { compareFiles } from "./files.ts";
import { parseField, type Sample } from "./sample.ts";

/** How one output is compared. */
export interface OutputCheck {
  readonly output: AppField<OutputSpec>;
  readonly rules: Comparison;
  readonly script: Task | undefined;
}

export async function loadOutputChecks(command: AppCommand, baseDir: string): Promise<OutputCheck[]> {
  const checks = command.outputs.map(async (output) => {
    const rules = { ...command.spec.compare, ...output.spec.compare };
    const task = { command: `${rules.script} <reference:str> <result:str>`, exitCodes: [0, 1] };
    return { output, rules, script: rules.script === undefined ? undefined : await loadTask(task, baseDir) };
  });
  return Promise.all(checks);
}

/** The members of one file set by extension. A file that is alone needs no name. */
function compareSets(diff: Differences, where: string, reference: readonly string[], result: readonly string[]) {
  const isAlone = reference.length <= 1 && result.length <= 1;
  const byRole = (paths: readonly string[]) =>
    new Map(paths.map((path) => [isAlone || isFolder(path) ? "" : extensionOf(basename(path)), path]));
  return compareFiles(diff, where, byRole(reference), byRole(result));
}

/** The items in a list's folder, each with its sidecars. */
function listItems(folder: string | undefined): string[][] {
  if (folder === undefined) return [];
  const byStem = groupBy(listVisibleNames(folder), (name) => name.slice(0, name.length - extensionOf(name).length));
  return Array.from(byStem.values(), (names) => names.map((name) => join(folder, name)));
}

async function compareLists(
  diff: Differences,
  reference: string | undefined,
  result: string | undefined,
): Promise<void> {
  const expected = listItems(reference);
  const actual = listItems(result);
  if (expected.length !== actual.length) {
    diff.add("", `${counted(actual.length, "item")}, not ${expected.length}`);
    return;
  }
  for (const [i, item] of expected.entries()) await compareSets(diff, `item ${i + 1}`, item, actual[i] ?? []);
}

/** What a script is given: a field's value, a list's folder, or a file set's main member. */
function argumentOf(sample: Sample, output: AppField<OutputSpec>): string | undefined {
  const { name, datatype } = output;
  if (datatype.kind === "field") {
    const value = parseField(sample, output);
    return typeof value === "object" ? JSON.stringify(value.map(fieldToJson)) : value?.toString();
  }
  const paths = sample.files.get(name) ?? [];
  return paths.find((path) => datatype.matchName(basename(path), isFolder(path), () => true)) ?? paths[0];
}

/** Compares one output of a run with its reference. */
export async function compareOutput(
  { output, rules, script }: OutputCheck,
  reference: Sample,
  result: Sample,
  runner: Runner,
): Promise<Differences> {
  const diff = new Differences(rules);
  const expected = reference.files.get(output.name) ?? [];
  const actual = result.files.get(output.name) ?? [];
  const inputs = script && { reference: argumentOf(reference, output), result: argumentOf(result, output) };
  if (script && inputs?.reference !== undefined && inputs.result !== undefined) {
    const { stdout, stderr, return_code } = await runner.run(script, { inputs }, async ({ outputs }) => outputs);
    const said = (`${stdout}`.trim() || `${stderr}`.trim()).split("\n").at(-1);
    if (return_code !== 0) diff.add("", `${rules.script} finds a difference${said ? `: ${said}` : ""}`);
  } else if (output.datatype.kind === "field") {
    compareValues(diff, "", parseField(reference, output), parseField(result, output));
  } else if (output.port.list) {
    await compareLists(diff, expected[0], actual[0]);
  } else {
    await compareSets(diff, "", expected, actual);
  }
  return diff;
}
