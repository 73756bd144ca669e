import { Option } from "@commander-js/extra-typings";
import { counted } from "@frametree/base";
import { type ListedEntry, SALIENCES } from "@frametree/core";
import { ADDRESS_HELP, criteriaFrom, examples, includeOption, jsonOption } from "../arguments/options.ts";
import type { Declare } from "../catalogue.ts";
import { jobName } from "../display/progress.ts";
import {
  aligned,
  linesOf,
  print,
  printDocument,
  printJson,
  say,
  section,
  spellNonFinite,
} from "../display/terminal.ts";
import { withFrameSet, withProgress } from "../running.ts";

/** A folder with more entries than this, such as a DICOM series, shows only their number. */
const MOST_IN_FOLDER = 20;

function entryLines(entries: readonly ListedEntry[]): string[] {
  const parentOf = (path: string): string => path.replace(/\/?[^/@]*(@\w*)?$/, "$1");
  const sizes = new Map<string, number>(entries.map(({ path }) => [path, 0]));
  for (const { path } of entries) {
    const size = sizes.get(parentOf(path));
    if (size !== undefined) sizes.set(parentOf(path), size + 1);
  }
  return entries.flatMap(({ path, files, metadata = {} }) => {
    if ((sizes.get(parentOf(path)) ?? 0) > MOST_IN_FOLDER) return [];
    const size = sizes.get(path) ?? 0;
    const sidecars = files.slice(1).map((file) => file.slice(file.lastIndexOf(".")));
    const note =
      size > MOST_IN_FOLDER ? `  (${size} entries)` : sidecars.length > 0 ? `  (+ ${sidecars.join(" ")})` : "";
    return [
      `  ${path}${note}`,
      ...Object.entries(metadata).map(([key, value]) => `    ${key}: ${JSON.stringify(value, spellNonFinite)}`),
    ];
  });
}

export const ls: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .addOption(includeOption())
    .option("-f, --row-frequency <frequency>", "the rows to list (default: the finest)")
    .option("--metadata", "also read each entry's sidecar")
    .addOption(jsonOption())
    .addHelpText("after", examples("ls /data/study", "ls bids///data/ds001 --include subject 01 --json --metadata"))
    .action((address, { include, json, ...options }) =>
      withFrameSet(address, async (frameset) => {
        const rows = await withProgress(async (watch) =>
          frameset.list({ ...watch, ...options, include: await criteriaFrom(include) }),
        );
        if (json) printJson(rows, { mayHoldNaN: options.metadata });
        else print(rows.flatMap(({ row, entries }) => [row || "(the whole study)", ...entryLines(entries)]));
      }),
    );

export const menu: Declare = (command) =>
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
        const of = (kind: string): string[][] =>
          columns
            .filter((column) => column.kind === kind)
            .map(({ name, datatype, many, rowFrequency, salience, pipeline, path, help }) => [
              name,
              datatype,
              `${many ? "many" : "one"} per ${rowFrequency}`,
              ...(kind === "sink" ? [salience ?? "", pipeline ? `made by ${pipeline}` : "no pipeline"] : []),
              path ?? "",
              help ?? "",
            ]);
        const steps = pipelines.map(({ name, task, inputs, outputs, parameters, runnable }) => [
          name,
          `${inputs.join(", ")} → ${outputs.join(", ")}`,
          [
            task,
            ...Object.entries(parameters).map(([key, value]) => `${key}=${JSON.stringify(value)}`),
            runnable ? "" : "(Python: not runnable here)",
          ].join("  "),
        ]);
        print(
          `${frameset.address}: ${hierarchy.join("/")} (${axes})`,
          section("Sources", of("source")),
          section("Sinks", of("sink")),
          section("Pipelines", steps),
        );
      }),
    );

export const missingItems: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to check (default: every source)")
    .addOption(includeOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("missing-items /data/study T1w"))
    .action((address, columns, { include, json }) =>
      withFrameSet(address, async (frameset) => {
        const checked = columns.length > 0 ? columns : frameset.columns.filter(({ kind }) => kind === "source");
        const cells =
          checked.length > 0
            ? await withProgress(async (watch) =>
                frameset.status(checked, { ...watch, include: await criteriaFrom(include) }),
              )
            : [];
        const wanting = cells.filter(
          ({ state }) => !["present", "done", "untracked", "edited", "outdated", "stale"].includes(state),
        );
        if (json) return printJson(wanting);
        print(aligned(wanting.map(({ column, row, state, reason }) => [column, row, state, reason ?? ""])));
        say(`${wanting.length} of ${counted(cells.length, "cell")} without usable data.`);
      }),
    );

export const showErrors: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[sinks...]", "the sinks to look at, with all that they need (default: every sink)")
    .addOption(includeOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("show-errors /data/study brain --include subject s07"))
    .action((address, columns, { include, json }) =>
      withFrameSet(address, async (frameset) => {
        const failures = await withProgress(async (watch) =>
          frameset.failures(columns, { ...watch, include: await criteriaFrom(include) }),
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
