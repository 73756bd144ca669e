import { counted, listed, UsageError } from "@frametree/base";
import type { CommonExportOptions, ExportResult } from "@frametree/core";
import {
  ADDRESS_HELP,
  commaList,
  converterOptionsOf,
  criteriaFrom,
  examples,
  includeOption,
  jobsOption,
  jsonOption,
  pairsFrom,
} from "../arguments/options.ts";
import { tupleOption } from "../arguments/tuples.ts";
import type { Declare } from "../catalogue.ts";
import { itemName } from "../display/chain-text.ts";
import { explainStates } from "../display/states.ts";
import { aligned, print, printDocument, say } from "../display/terminal.ts";
import { watched, withFrameSet } from "../running.ts";

/** In place of a store's name, this asks for loose files. */
const LOOSE = "files";
const MOST_PROBLEMS = 20;
const PAST = { copied: "copied", converted: "converted", there: "already there", kept: "kept", failed: "failed" };
const PLANNED = {
  copied: "to copy",
  converted: "to convert",
  there: "already there",
  kept: "to keep",
  failed: "failed",
};

function report(result: ExportResult, source: string, { dryRun, json }: { dryRun?: boolean; json?: boolean }): void {
  const { address, items, left, ok } = result;
  const words = dryRun ? PLANNED : PAST;
  if (json) printDocument(result);
  else if (dryRun) print(aligned(items.map((item) => [itemName(item), words[item.outcome], item.uri])));
  const problems = items.filter(({ reason }) => reason !== undefined);
  const counts = Object.entries(words).flatMap(([outcome, word]) => {
    const { length } = items.filter((item) => item.outcome === outcome);
    return length > 0 ? `${length} ${word}` : [];
  });
  if (left.length > 0) counts.push(`${left.length} left out`);
  say(
    explainStates(
      left.map((item) => ({ ...item, ids: {} })),
      source,
    ),
    problems.slice(0, MOST_PROBLEMS).map((item) => `${itemName(item)} was not exported: ${item.reason}.`),
    problems.length > MOST_PROBLEMS ? `Nor were ${counted(problems.length - MOST_PROBLEMS, "other item")}.` : [],
    `${dryRun ? "Nothing was written" : "Exported"} to ${address}. Items: ${counts.join(", ") || "none"}.`,
  );
  if (!ok) process.exitCode = 1;
}

export const exportColumns: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<store>", `file_system, bids or a saved store; or "${LOOSE}" for one column as loose files`)
    .argument(
      "<id>",
      "the target's folder or project, with @NAME for a named frameset; for loose files, a path template",
    )
    .argument("[columns...]", "the columns to export (default: all)")
    .option(
      "--hierarchy <layers>",
      "the target's layers, with commas (default: its own, or else the study's)",
      commaList,
    )
    .addOption(tupleOption("-p, --path", "<column> <template>", "a column's path in the target (default: its name)"))
    .addOption(tupleOption("--datatype", "<column> <datatype>", "convert a column"))
    .addOption(tupleOption("--convert", "<column> <option> <value>", "give an option to a column's converter"))
    .addOption(tupleOption("--id-pattern", "<frequency> <pattern>", "read an ID from the target's labels"))
    .option("--use-original-paths", "give items the paths that they have now")
    .addOption(includeOption())
    .option("--dry-run", "list what would be copied, and write nothing")
    .option("--force", "replace different content at a destination")
    .addOption(jobsOption("how many items to move at once (default: one a core)"))
    .addOption(jsonOption("print the result as JSON"))
    .addHelpText(
      "after",
      examples(
        "export /data/study bids /data/shared T1w --path T1w anat/T1w --datatype T1w medimage/nifti-gz-x",
        "export central//MYPROJECT file_system /data/copy --hierarchy subject,visit",
        `export /data/study ${LOOSE} 'out/{sample_id}{ext}' brain`,
      ),
    )
    .action((address, store, id, columns, { include, jobs, dryRun, force, json, datatype, convert = [], ...layout }) =>
      withFrameSet(address, async (frameset) => {
        const transfer = { jobs, dryRun, force, include: await criteriaFrom(include) };
        const datatypes = pairsFrom(datatype);
        const converterOptions = Object.fromEntries(convert.map(([of]) => [of, converterOptionsOf(of, convert) ?? {}]));
        const aloud = async (call: (options: CommonExportOptions) => Promise<ExportResult>): Promise<void> =>
          report(await watched((watch) => call({ ...transfer, ...watch })), address, { dryRun, json });
        if (store !== LOOSE) {
          const { hierarchy, path, idPattern, useOriginalPaths } = layout;
          const shape = {
            columns,
            hierarchy,
            datatypes,
            converterOptions,
            useOriginalPaths,
            paths: pairsFrom(path),
            idPatterns: pairsFrom(idPattern),
          };
          return aloud((options) => frameset.export(`${store}//${id}`, { ...shape, ...options }));
        }
        const [column, ...others] = columns;
        if (column === undefined || others.length > 0)
          throw new UsageError("A template of loose files takes one column; name one.");
        const stray = [
          ...Object.keys(layout).map((flag) => `--${flag.replace(/[A-Z]/g, "-$&").toLowerCase()}`),
          ...Object.keys({ ...datatypes, ...converterOptions }).flatMap((name) => (name === column ? [] : `"${name}"`)),
        ];
        if (stray.length > 0)
          throw new UsageError(`${listed(stray)} cannot go with loose files of "${column}"; leave that out.`);
        return aloud((options) =>
          frameset.exportFiles(column, id, {
            ...options,
            datatype: datatypes?.[column],
            converterOptions: converterOptions[column],
          }),
        );
      }),
    );
