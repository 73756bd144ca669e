import { Option } from "@commander-js/extra-typings";
import { counted } from "@frametree/base";
import { type FrameSet, QUALITIES, SALIENCES } from "@frametree/core";
import { ADDRESS_HELP, examples, pairsFrom, patternFrom, wholeNumber } from "../arguments/options.ts";
import { listOption, tupleOption } from "../arguments/tuples.ts";
import { say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

async function describeMatches(frameset: FrameSet<string>, name: string): Promise<string[]> {
  const cells = await frameset.status([name]);
  const lacking = cells.filter(({ state }) => state !== "present");
  const added = `Added the source "${name}": present in ${cells.length - lacking.length} of ${counted(cells.length, "row")}.`;
  const first = lacking.find(({ state }) => state !== "missing") ?? lacking[0];
  if (!first) return [added];
  const others = lacking.length > 1 ? " Run missing-items for the others." : "";
  return [added, `${first.row || "It"} is ${first.state}: ${first.reason}.${others}`];
}

export const addSource: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<name>", "the column's name")
    .argument("<datatype>", "such as medimage/nifti-gz, text/csv or field/decimal")
    .option("-p, --path <path>", "what to match (default: the name); a regex if it holds one of * ? [ ( | ^ $ \\")
    .option("--regex", "the path is a regex")
    .option("--no-regex", "the path is plain")
    .option("--glob", "the path is a glob")
    .option("--order <n>", "which of several matches to take, from 1; -1 is the last", wholeNumber)
    .option("--many", "take every match")
    .addOption(new Option("-q, --quality <quality>", "the lowest quality to accept").choices(QUALITIES))
    .addOption(tupleOption("--header", "<key> <value>", "match a DICOM keyword or a sidecar's key"))
    .option("-f, --row-frequency <frequency>", "the rows that hold it (default: the finest)")
    .addOption(
      new Option(
        "--fallback <visit>",
        "where a row has no match, take that of the subject's first or nearest visit",
      ).choices(["first", "nearest"] as const),
    )
    .option("--table <file>", "take the values from a CSV or TSV file, joined by ID")
    .option("--table-column <header>", "the table's column (default: the name)")
    .addOption(listOption("--id-column <header>", "the table's ID column, if it is not found; repeat it for the visit"))
    .option("--encoding <name>", "the table's encoding, such as windows-1250")
    .option("--delimiter <character>", "what parts the table's cells, such as ';' or tab")
    .addOption(new Option("--decimal <mark>", "the table's decimal mark").choices([".", ","] as const))
    .addOption(listOption("--missing <text>", "how the table spells a missing value, in place of n/a and its like"))
    .option("--overwrite", "replace a source of this name")
    .addHelpText(
      "after",
      examples(
        "add-source /data/study T1w medimage/nifti-gz --path '.*mprage.*' --order -1",
        "add-source bids///data/ds001 bold medimage/nifti-gz --path func/bold/task=rest --many",
        "add-source /data/study age field/decimal --table covariates.csv --table-column 'Age (y)'",
      ),
    )
    .action((address, name, datatype, { path, regex, glob, header, overwrite = false, ...options }) =>
      withFrameSet(address, async (frameset) => {
        const pattern = patternFrom(path ?? (regex || glob ? name : undefined), { regex, glob });
        frameset.addSource(name, datatype, { ...options, ...pattern, header: pairsFrom(header), overwrite });
        const matches = await describeMatches(frameset, name);
        await frameset.save();
        say(matches);
      }),
    );

export const addSink: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<name>", "the column's name")
    .argument("<datatype>", "such as medimage/nifti-gz, text/csv or field/decimal")
    .option("-p, --path <template>", "where to store it (default: the name), with placeholders such as {subject}")
    .option("-f, --row-frequency <frequency>", "the rows that hold it (default: the finest)")
    .addOption(
      new Option("-s, --salience <salience>", "how much it matters (default: supplementary)").choices(SALIENCES),
    )
    .option("--many", "it holds several items a row, which you put there yourself")
    .option("--overwrite", "replace a sink of this name")
    .addHelpText(
      "after",
      examples(
        "add-sink /data/study brain medimage/nifti-gz --path 'bet/{subject}_{visit}_f{param.frac}'",
        "add-sink /data/study groupMean field/decimal --row-frequency group",
      ),
    )
    .action((address, name, datatype, { overwrite = false, ...options }) =>
      withFrameSet(address, async (frameset) => {
        frameset.addSink(name, datatype, { ...options, overwrite });
        await frameset.save();
        say(`Added the sink "${name}".`);
      }),
    );
