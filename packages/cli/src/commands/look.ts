import { Option } from "@commander-js/extra-typings";
import { counted } from "@frametree/base";
import type { CallOptions, CellState, ColumnDescription, PipelineDescription } from "@frametree/core";
import { type ListedEntry, listDatasets, SALIENCES } from "@frametree/core";
import { ADDRESS_HELP, criteriaFrom, examples, includeOption, jsonOption } from "../arguments/options.ts";
import { jobName } from "../display/progress.ts";
import {
  aligned,
  linesOf,
  nonFiniteAsText,
  print,
  printDocument,
  printJson,
  say,
  section,
} from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withProgress } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

/** A folder with more entries than this, such as a DICOM series, shows only their number. */
const MOST_IN_FOLDER = 20;

/** What follows an entry's path: the size of a large folder, or the extensions of a file's sidecars. */
function entryNote(childCount: number, files: readonly string[]): string {
  if (childCount > MOST_IN_FOLDER) return `  (${childCount} entries)`;
  const sidecars = files.slice(1).map((file) => file.slice(file.lastIndexOf(".")));
  return sidecars.length > 0 ? `  (+ ${sidecars.join(" ")})` : "";
}

function entryLines(entries: readonly ListedEntry[]): string[] {
  const parentOf = (path: string): string => path.replace(/\/?[^/@]*(@\w*)?$/, "$1");
  const sizes = new Map<string, number>(entries.map(({ path }) => [path, 0]));
  for (const { path } of entries) {
    const size = sizes.get(parentOf(path));
    if (size !== undefined) sizes.set(parentOf(path), size + 1);
  }
  return entries.flatMap(({ path, files, metadata = {} }) => {
    if ((sizes.get(parentOf(path)) ?? 0) > MOST_IN_FOLDER) return [];
    const note = entryNote(sizes.get(path) ?? 0, files);
    return [
      `  ${path}${note}`,
      ...Object.entries(metadata).map(([key, value]) => `    ${key}: ${JSON.stringify(value, nonFiniteAsText)}`),
    ];
  });
}

async function printDatasets(store: string, json: boolean | undefined): Promise<void> {
  const datasets = (await listDatasets(store)).map(({ id, name }) => ({ address: `${store}//${id}`, id, name }));
  if (json) printJson(datasets);
  else if (datasets.length === 0) say(`${store}// has nothing that you can see.`);
  else print(aligned(datasets.map(({ address, name }) => [address, name])));
}

export const ls: DeclareCommand = (command) =>
  command
    .argument("<address>", `${ADDRESS_HELP}; or STORE// for a server's projects`)
    .addOption(includeOption())
    .option("-f, --row-frequency <frequency>", "the rows to list (default: the finest)")
    .option("--metadata", "also read each entry's sidecar")
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples("ls /data/study", "ls bids///data/ds001 --include subject 01 --json --metadata", "ls central//"),
    )
    .action((address, { include, json, ...options }) => {
      const store = /^([A-Za-z_][\w-]*)\/\/$/.exec(address)?.[1];
      if (store !== undefined) return printDatasets(store, json);
      return withFrameSet(address, async (frameset) => {
        const rows = await withProgress(async (monitor) =>
          frameset.list({ ...monitor, ...options, include: await criteriaFrom(include) }),
        );
        if (json) printJson(rows, { mayHoldNaN: options.metadata });
        else print(rows.flatMap(({ row, entries }) => [row || "(the whole study)", ...entryLines(entries)]));
      });
    });

function columnLine(column: ColumnDescription): string[] {
  const { name, kind, datatype, many, rowFrequency, salience, pipeline, path, help } = column;
  const line = [name, datatype, `${many ? "many" : "one"} per ${rowFrequency}`];
  if (kind === "sink") line.push(salience ?? "", pipeline ? `made by ${pipeline}` : "no pipeline");
  return [...line, path ?? "", help ?? ""];
}

function pipelineLine({ name, task, inputs, outputs, parameters, runnable, fault }: PipelineDescription): string[] {
  const settings = Object.entries(parameters).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  const obstacle = fault === undefined ? "Python: not runnable here" : `not runnable here: ${fault}`;
  const remark = runnable ? "" : `(${obstacle})`;
  return [name, `${inputs.join(", ")} → ${outputs.join(", ")}`, [task, ...settings, remark].join("  ")];
}

export const menu: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .addOption(
      new Option("-s, --salience <salience>", "only the sinks that matter at least this much").choices(SALIENCES),
    )
    .addOption(jsonOption())
    .addHelpText("after", examples("menu /data/study", "menu /data/study --salience publication"))
    .action((address, { salience = "temp", json }) =>
      withFrameSet(address, async (frameset) => {
        const description = frameset.describe();
        const { axes, hierarchy, pipelines } = description;
        const columns = description.columns.filter(
          (column) => SALIENCES.indexOf(column.salience ?? "primary") <= SALIENCES.indexOf(salience),
        );
        if (json) return printDocument({ ...description, columns });
        const sources = columns.filter(({ kind }) => kind === "source");
        const sinks = columns.filter(({ kind }) => kind === "sink");
        print(
          `${frameset.address}: ${hierarchy.join("/")} (${axes})`,
          section("Sources", sources.map(columnLine)),
          section("Sinks", sinks.map(columnLine)),
          section("Pipelines", pipelines.map(pipelineLine)),
        );
      }),
    );

const STATES_WITH_DATA: readonly CellState[] = ["present", "done", "untracked", "edited", "outdated", "stale"];

export const missingItems: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to check (default: every source)")
    .addOption(includeOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("missing-items /data/study T1w"))
    .action((address, columns, { include, json }) =>
      withFrameSet(address, async (frameset) => {
        const checked = columns.length > 0 ? columns : frameset.columns.filter(({ kind }) => kind === "source");
        const readCells = async (monitor: CallOptions) =>
          frameset.status(checked, { ...monitor, include: await criteriaFrom(include) });
        // An empty list would mean all the columns.
        const cells = checked.length > 0 ? await withProgress(readCells) : [];
        const lacking = cells.filter(({ state }) => !STATES_WITH_DATA.includes(state));
        if (json) return printJson(lacking);
        print(aligned(lacking.map(({ column, row, state, reason }) => [column, row, state, reason ?? ""])));
        say(`${lacking.length} of ${counted(cells.length, "cell")} without usable data.`);
      }),
    );

export const showErrors: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[sinks...]", "the sinks to look at, with all that they need (default: every sink)")
    .addOption(includeOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("show-errors /data/study brain --include subject s07"))
    .action((address, columns, { include, json }) =>
      withFrameSet(address, async (frameset) => {
        const failures = await withProgress(async (monitor) =>
          frameset.failures(columns, { ...monitor, include: await criteriaFrom(include) }),
        );
        if (json) return printJson(failures);
        for (const failure of failures) {
          print(
            `${jobName(failure)} failed: ${failure.message}`,
            `  log: ${failure.log}`,
            linesOf(failure.text).map((line) => `  | ${line}`),
            "",
          );
        }
        if (failures.length === 0) say("No cell has failed.");
      }),
    );
