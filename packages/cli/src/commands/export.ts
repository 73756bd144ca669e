import { counted, listed, UsageError } from "@frametree/base";
import type { CommonExportOptions, ExportResult } from "@frametree/core";
import {
  ADDRESS_HELP,
  commaList,
  converterOptionsFor,
  criteriaFrom,
  dashed,
  examples,
  includeOption,
  jobsOption,
  jsonOption,
  pairsFrom,
} from "../arguments/options.ts";
import { tupleOption } from "../arguments/tuples.ts";
import { itemName } from "../display/chain-text.ts";
import { groupProblems, problemLines } from "../display/states.ts";
import { aligned, print, printDocument, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

/** In place of a store's name, this asks for loose files. */
const LOOSE = "files";
const MOST_PROBLEMS = 20;
const OUTCOME_WORDS = {
  copied: "copied",
  converted: "converted",
  there: "already there",
  kept: "kept",
  failed: "failed",
};
const DRY_RUN_WORDS = {
  copied: "to copy",
  converted: "to convert",
  there: "already there",
  kept: "to keep",
  failed: "failed",
};

function summaryLines({ address, items, left }: ExportResult, dryRun: boolean | undefined): string[] {
  const problems = items.filter(({ reason }) => reason !== undefined);
  const lines = problems.slice(0, MOST_PROBLEMS).map((item) => `${itemName(item)} was not exported: ${item.reason}.`);
  if (problems.length > MOST_PROBLEMS)
    lines.push(`Nor were ${counted(problems.length - MOST_PROBLEMS, "other item")}.`);

  const counts: string[] = [];
  for (const [outcome, word] of Object.entries(dryRun ? DRY_RUN_WORDS : OUTCOME_WORDS)) {
    const count = items.filter((item) => item.outcome === outcome).length;
    if (count > 0) counts.push(`${count} ${word}`);
  }
  if (left.length > 0) counts.push(`${left.length} left out`);
  const verb = dryRun ? "Nothing was written" : "Exported";
  return [...lines, `${verb} to ${address}. Items: ${counts.join(", ") || "none"}.`];
}

export const exportColumns: DeclareCommand = (command) =>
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
        const converterOptions = Object.fromEntries(
          convert.map(([of]) => [of, converterOptionsFor(of, convert) ?? {}]),
        );
        const exportAndReport = async (
          call: (options: CommonExportOptions) => Promise<ExportResult>,
        ): Promise<void> => {
          const result = await interruptibly((monitor) => call({ ...transfer, ...monitor }));
          if (json) printDocument(result);
          else if (dryRun)
            print(aligned(result.items.map((item) => [itemName(item), DRY_RUN_WORDS[item.outcome], item.uri])));
          const leftOut = result.left.map((item) => ({ ...item, ids: {} }));
          const problems = groupProblems(leftOut, { address, include, frameset, isPartial: true });
          say(problemLines(problems), summaryLines(result, dryRun));
          if (!result.ok) process.exitCode = 1;
        };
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
          return exportAndReport((options) => frameset.export(`${store}//${id}`, { ...shape, ...options }));
        }
        const [column, ...others] = columns;
        if (column === undefined || others.length > 0)
          throw new UsageError("A template of loose files takes one column; name one.");
        const layoutFlags = Object.keys(layout).map((key) => `--${dashed(key)}`);
        const otherColumns = Object.keys({ ...datatypes, ...converterOptions }).filter((name) => name !== column);
        const misplaced = [...layoutFlags, ...otherColumns.map((name) => `"${name}"`)];
        if (misplaced.length > 0)
          throw new UsageError(`${listed(misplaced)} cannot go with loose files of "${column}"; leave that out.`);
        return exportAndReport((options) =>
          frameset.exportFiles(column, id, {
            ...options,
            datatype: datatypes?.[column],
            converterOptions: converterOptions[column],
          }),
        );
      }),
    );
