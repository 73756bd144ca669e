import { FormatError, groupBy, suggestion, UsageError, yieldIfDue } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import type { Edit } from "../../definition/editor.ts";
import { Model } from "../../definition/model.ts";
import { type Choice, choiceSchema } from "../../definition/schema.ts";
import type { Study } from "../../definition/study.ts";
import { RowNames } from "../../plan/row-names.ts";
import { selectRows } from "../../plan/select-rows.ts";
import { Sources } from "../../plan/sources.ts";
import { withoutPrefix } from "../../tree/criteria.ts";
import type { FrameTree } from "../../tree/tree.ts";
import { readChoiceTable } from "./choice-table.ts";

const changeSchema = choiceSchema.extend({ clear: z.boolean().optional() });

/** A choice to make. With `clear` it removes the choices about its row or cell, or only those about its entry. */
export type ChoiceChange = z.infer<typeof changeSchema>;

const entryOf = ({ use, exclude }: Choice): string | undefined => use ?? exclude;

/** Whether a change ends an older choice about the same cell. Scans that are left out add up. */
function ends(change: ChoiceChange, old: Choice, isOldFromThisCall: boolean): boolean {
  const entry = entryOf(change);
  if (entry === entryOf(old)) return true;
  if (change.clear) return entry === undefined;
  if (isOldFromThisCall) return false;
  return entryOf(old) === undefined || (change.use !== undefined && old.use !== undefined);
}

function editOf(changes: readonly ChoiceChange[], names: RowNames): Edit {
  const subjectOf = (choice: Choice): string => {
    const { row, rowFrequency, column } = names.resolve(choice) ?? choice;
    return JSON.stringify([withoutPrefix(row), column ?? { rowFrequency }]);
  };
  return (definition) => {
    const bySubject = groupBy(definition.choices, subjectOf);
    const made = new Set<Choice>();
    for (const change of changes) {
      const { clear, ...choice } = change;
      const kept = bySubject.get(subjectOf(choice))?.filter((old) => !ends(change, old, made.has(old))) ?? [];
      bySubject.set(subjectOf(choice), clear ? kept : [...kept, choice]);
      made.add(choice);
    }
    return { ...definition, choices: [...bySubject.values()].flat() };
  };
}

function resolved(given: ChoiceChange, names: RowNames, { model }: Study): ChoiceChange {
  const change = parseWith(changeSchema, given, "The choice");
  // A choice whose row has gone can still be cleared.
  const saved =
    change.clear && model.definition.choices.find(({ row, column }) => row === change.row && column === change.column);
  const found = names.resolve(change, true) ?? (saved && { ...change, rowFrequency: saved.rowFrequency });
  if (found) return found;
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
    if (change.clear || change.column === undefined || entryOf(change) === undefined) continue;
    const source = study.model.column(change.column);
    const row = tree.labelled(source.rowFrequency, change.row);
    if (!row || source.kind !== "source") continue;
    const [item] = (await sources.match(source, row)).items;
    if (item?.isBadChoice) throw new FormatError(`For "${source.name}" in ${row}, ${item.reason}.`);
    if (item?.from || (item?.state === "missing" && !item.isWithdrawn))
      throw new FormatError(`"${source.name}" has no match in ${row} to choose among; check the row and the column.`);
  }
}

/** The edit that makes these choices, or those of a QC table, once they are known to fit the data. */
export async function prepareChoices(
  study: Study,
  given: readonly ChoiceChange[] | string,
  signal: AbortSignal | undefined,
): Promise<[Edit, ChoiceChange[]]> {
  const { tree } = await selectRows({ ...study, warn: () => undefined }, [], { signal });
  const names = new RowNames(study.model, tree);
  const changes =
    typeof given === "string"
      ? await readChoiceTable(given, study, names)
      : given.map((one) => resolved(one, names, study));
  const edit = editOf(changes, names);
  const model = new Model(edit(study.model.definition, study.model), study);
  await checkEntries({ ...study, model }, tree, changes, signal);
  return [edit, changes];
}
