// Compares a recipe with the one in a record. Any difference makes the cell outdated.

import { canonicalJson, checksumFromHex, groupBy } from "@frametree/base";
import type { Recipe, RecipeFile } from "../records/schema.ts";

/** Stands for a file parameter that is not on this machine, and is then taken to be as recorded. */
export const NOT_HERE = "not on this machine";

const spell = (value: unknown): string => (value === undefined ? "unset" : canonicalJson(value));

function compareValues(what: string, before: unknown, after: unknown): string[] {
  const from = spell(before);
  const to = spell(after);
  if (from === to || to.includes(NOT_HERE)) return [];
  // Checksums mean nothing to a reader.
  const hasChecksum = from.includes(`"${checksumFromHex("")}`);
  return [hasChecksum ? `${what} has changed` : `${what} has changed from ${from} to ${to}`];
}

type Part = Readonly<Record<string, unknown>> | undefined;

function compareEach(what: string, before: Part, after: Part): string[] {
  const names = Object.keys({ ...before, ...after });
  return names.flatMap((name) => compareValues(`${what} ${name}`, before?.[name], after?.[name]));
}

function describeEdit({ kind, path }: RecipeFile): string {
  const isCode = kind === "script" || kind === "helper";
  return isCode ? `the task's code has changed in ${path}` : `the file ${path} has changed`;
}

/** A script or atlas may be renamed. The name of a helper or of a match means something to the task. */
const mayBeRenamed = ({ kind }: RecipeFile): boolean => kind === "script" || kind === "named";

function compareFiles({ files: recorded, written = [] }: Recipe, { files: present = [] }: Recipe): string[] {
  const counts = ({ path }: RecipeFile): boolean => !written.includes(path);
  const unpaired = groupBy((recorded ?? []).filter(counts), ({ name }) => name);
  const changes: string[] = [];
  const added: RecipeFile[] = [];
  for (const file of present.filter(counts)) {
    const before = unpaired.get(file.name)?.shift();
    if (!before) added.push(file);
    else if (before.digest !== file.digest) changes.push(describeEdit(file));
  }

  const lost = [...unpaired.values()].flat();
  for (const file of added) {
    // An older record lists no files. It was made with no `watch`, so only that is known to be new.
    const isKnownToBeNew = recorded !== undefined || file.kind === "watch";
    const isRenamed = mayBeRenamed(file) && lost.some(({ digest }) => digest === file.digest);
    if (isKnownToBeNew && !isRenamed && !file.absent) changes.push(`the file ${file.path} is new to the recipe`);
  }
  // Any other file leaves by `!PATH`, or through a change that is reported itself.
  const lostMatches = lost.filter(({ kind }) => kind === "watch");
  return [...changes, ...lostMatches.map(({ path }) => `the file ${path} is no longer among those watched`)];
}

/** The parts of a recipe that may hold the paths of files. */
function compareSettings(recorded: Recipe, now: Recipe): string[] {
  if (now.placeless !== undefined && now.placeless === recorded.placeless) return [];
  return [
    ...compareValues("the task's code", recorded.task, now.task),
    ...compareEach("the parameter", recorded.parameters, now.parameters),
    ...compareValues("the environment", recorded.environment, now.environment),
  ];
}

function compareConversions(recorded: Recipe, now: Recipe): string[] {
  const byWire = recorded.files ? compareEach("the conversion of", recorded.wires, now.wires) : [];
  return [...byWire, ...compareEach("the conversion of", recorded.conversions, now.conversions)];
}

/** How a recipe differs from the recorded one, in words. */
export function compareRecipes(recorded: Recipe | undefined, now: Recipe): string[] {
  if (!recorded) return ["it was not made by a pipeline"];
  return [
    ...(recorded.edited ?? []).map((path) => `${path} changed while the task ran`),
    ...compareSettings(recorded, now),
    ...compareFiles(recorded, now),
    ...compareConversions(recorded, now),
    ...compareValues("the output", recorded.output, now.output),
  ];
}
