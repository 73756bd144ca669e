import { counted, UsageError } from "@frametree/base";
import type { ChoiceChange, FrameSet } from "@frametree/core";
import { ADDRESS_HELP, examples, jsonOption } from "../arguments/options.ts";
import { listOption } from "../arguments/tuples.ts";
import { aligned, print, printJson, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

function actionName({ use, clear }: ChoiceChange): string {
  if (clear) return "keep";
  return use === undefined ? "exclude" : "use";
}

function choiceLine(choice: ChoiceChange): string[] {
  const { row, rowFrequency, column = "", use, exclude, reason = "" } = choice;
  const rowName = rowFrequency === undefined ? row : `${row} (${rowFrequency})`;
  return [rowName, column, actionName(choice), use ?? exclude ?? "", reason];
}

function printChoices(choices: readonly ChoiceChange[]): void {
  if (choices.length > 0) print(aligned([["row", "column", "action", "entry", "reason"], ...choices.map(choiceLine)]));
}

/** The changes that `--clear` makes: it removes all the choices, a column's, or those about one row or cell. */
function clearingChanges(
  frameset: FrameSet<string>,
  column: string | undefined,
  row: string | undefined,
): ChoiceChange[] {
  if (row !== undefined && column !== undefined) return [{ row, column, clear: true }];
  const saved = frameset.choices.filter(
    (choice) => (column === undefined || choice.column === column) && (row === undefined || choice.row === row),
  );
  // The row may be saved under another spelling of its label, which the frameset resolves.
  if (saved.length === 0 && row !== undefined) return [{ row, clear: true }];
  return saved.map((choice) => ({ ...choice, clear: true }));
}

export const choose: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[column]", "a source; leave it out to decide on a whole row")
    .argument("[row]", "the row's label, such as s01/v2 or s01")
    .addOption(listOption("--use <entry>", "take this match, by the name that status gives it"))
    .addOption(listOption("--exclude <entry>", "leave this match out"))
    .option("--leave-out", "leave out the whole cell, or the whole row")
    .option("--reason <text>", "why, to keep with the choice")
    .option("-f, --row-frequency <frequency>", "the kind of row to leave out, if its label does not tell")
    .option("--table <file>", "make the choices in a QC table: row (or IDs), column, action, entry, reason")
    .option("--clear", "remove the choices about the cell, row or column")
    .option("--all", "with --clear, remove every choice")
    .addOption(jsonOption("list the choices as JSON"))
    .addHelpText(
      "after",
      examples(
        "choose /data/study T1w s01/v2 --use mprage_repeat --reason 'motion in the first'",
        "choose /data/study s07 --leave-out --reason 'withdrew consent'",
        "choose /data/study --table qc.csv",
        "choose /data/study T1w s01/v2 --clear",
        "choose /data/study",
      ),
    )
    .action((address, first, second, options) =>
      withFrameSet(address, async (frameset) => {
        const { use = [], exclude = [], leaveOut, reason, rowFrequency, table, clear, all, json } = options;
        const hasColumn = second !== undefined || frameset.columns.some(({ name }) => name === first);
        const [column, row] = hasColumn ? [first, second] : [undefined, first];
        const actionCount = [use.length + exclude.length > 0, leaveOut, table !== undefined, clear].filter(
          Boolean,
        ).length;
        if (actionCount > 1 || (actionCount === 0 && (first ?? reason) !== undefined))
          throw new UsageError("Say what to do with one of --use or --exclude, --leave-out, --table and --clear.");
        if (actionCount === 0) {
          if (json) return printJson(frameset.choices);
          return frameset.choices.length > 0 ? printChoices(frameset.choices) : say("No choices have been made.");
        }
        if (table !== undefined && first !== undefined)
          throw new UsageError("A QC table names its own rows and columns; give only the address and --table.");
        if (clear) {
          if (first === undefined && !all) throw new UsageError("Name the row or column to clear, or give --all.");
          const before = frameset.choices.length;
          await frameset.choose(clearingChanges(frameset, column, row));
          return say(`Removed ${counted(before - frameset.choices.length, "choice")}.`);
        }
        const subject = { row: row ?? "", rowFrequency, column, reason };
        const entries = [...use.map((entry) => ({ use: entry })), ...exclude.map((entry) => ({ exclude: entry }))];
        const changes = leaveOut ? [subject] : entries.map((entry) => ({ ...subject, ...entry }));
        printChoices(await frameset.choose(table ?? changes));
        say(`The frameset now has ${counted(frameset.choices.length, "choice")}.`);
      }),
    );
