import { FormatError, groupBy, suggestion, UsageError, yieldIfDue } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import type { Edit } from "../../definition/editor.ts";
import { Model } from "../../definition/model.ts";
import type { Choice } from "../../definition/schema.ts";
import type { Study } from "../../definition/study.ts";
import { RowNames } from "../../plan/row-names.ts";
import { selectRows } from "../../plan/select-rows.ts";
import { Sources } from "../../plan/sources.ts";
import { withoutPrefix } from "../../tree/criteria.ts";
import type { FrameTree } from "../../tree/tree.ts";
import type { ChoiceChange } from "./change.ts";
import { changeSchema } from "./change.ts";
import { readChoiceTable } from "./choice-table.ts";

const namedEntry = ({ use, exclude }: Choice): string | undefined => use ?? exclude;

/** Whether a change replaces an older choice about the same cell. Choices that exclude different scans are all kept. */
function replaces(change: ChoiceChange, old: Choice, isOldFromThisCall: boolean): boolean {
  const entry = namedEntry(change);
  if (entry === namedEntry(old)) return true;
  if (change.clear) return entry === undefined;
  if (isOldFromThisCall) return false;
  const oldExcludesWholeCell = namedEntry(old) === undefined;
  return oldExcludesWholeCell || (change.use !== undefined && old.use !== undefined);
}

function choicesEdit(changes: readonly ChoiceChange[], names: RowNames): Edit {
  const subjectOf = (choice: Choice): string => {
    const { row, rowFrequency, column } = names.resolve(choice) ?? choice;
    return JSON.stringify([withoutPrefix(row), column ?? { rowFrequency }]);
  };
  return (definition) => {
    const bySubject = groupBy(definition.choices, subjectOf);
    const made = new Set<Choice>();
    for (const change of changes) {
      const { clear, ...choice } = change;
      const subject = subjectOf(choice);
      const kept = bySubject.get(subject)?.filter((old) => !replaces(change, old, made.has(old))) ?? [];
      bySubject.set(subject, clear ? kept : [...kept, choice]);
      made.add(choice);
    }
    return { ...definition, choices: [...bySubject.values()].flat() };
  };
}

function resolveChange(given: ChoiceChange, names: RowNames, { model }: Study): ChoiceChange {
  const change = parseWith(changeSchema, given, "The choice");
  const found = names.resolve(change, true);
  if (found) return found;
  if (change.clear) {
    // A choice whose row is gone can still be cleared.
    const saved = model.definition.choices.find(({ row, column }) => row === change.row && column === change.column);
    if (saved) return { ...change, rowFrequency: saved.rowFrequency };
  }
  const frequency = names.frequencyOf(change);
  const problem = change.row === "" ? `Name a ${frequency} row` : `There is no ${frequency} "${change.row}"`;
  throw new UsageError(`${problem}; ${suggestion(change.row, names.labels(frequency))}`);
}

/** Refuses a choice that names none of its cell's matches. */
async function checkEntries(
  study: Study,
  tree: FrameTree,
  changes: readonly ChoiceChange[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const sources = new Sources({ ...study, warn: () => undefined }, tree);
  for (const change of changes) {
    await yieldIfDue();
    signal?.throwIfAborted();
    if (change.clear || change.column === undefined || namedEntry(change) === undefined) continue;
    const source = study.model.column(change.column);
    const row = tree.labelled(source.rowFrequency, change.row);
    if (!row || source.kind !== "source") continue;
    const [item] = (await sources.match(source, row)).items;
    if (item?.isBadChoice) throw new FormatError(`For "${source.name}" in ${row}, ${item.reason}.`);
    const hasNoMatch = item?.from || (item?.state === "missing" && !item.isWithdrawn);
    if (hasNoMatch)
      throw new FormatError(`"${source.name}" has no match in ${row} to choose among; check the row and the column.`);
  }
}

/** The edit that makes these choices, or those of a QC table, once they are known to fit the data. */
export async function prepareChoices(
  study: Study,
  given: readonly ChoiceChange[] | string,
  signal: AbortSignal | undefined,
): Promise<{ edit: Edit; changes: ChoiceChange[] }> {
  const { tree } = await selectRows({ ...study, warn: () => undefined }, [], { signal });
  const names = new RowNames(study.model, tree);
  const changes =
    typeof given === "string"
      ? await readChoiceTable(given, study, names)
      : given.map((one) => resolveChange(one, names, study));
  const edit = choicesEdit(changes, names);
  const model = new Model(edit(study.model.definition, study.model), study);
  await checkEntries({ ...study, model }, tree, changes, signal);
  return { edit, changes };
}
