import { counted, suggestion, UsageError } from "@frametree/base";
import { type Finding, type FrameSet, provOf } from "@frametree/core";
import {
  ADDRESS_HELP,
  criteriaFrom,
  examples,
  includeOption,
  jsonOption,
  keyOption,
  pairsFrom,
  ROW_HELP,
} from "../arguments/options.ts";
import type { Declare } from "../catalogue.ts";
import { chainLines, itemName } from "../display/chain-text.ts";
import { remediesFor } from "../display/states.ts";
import { print, printDocument, say } from "../display/terminal.ts";
import { watched, withFrameSet, withProgress } from "../running.ts";

const MOST_DIFFERENCES = 20;

const findingLine = (finding: Finding): string => `${itemName(finding)}: ${finding.reason}`;

export const why: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<column>", "a source or a sink")
    .argument("[row]", ROW_HELP)
    .addOption(keyOption())
    .option("--all", "show every input and difference of a step over many rows")
    .addOption(jsonOption())
    .option("--prov", "print the chain as W3C PROV-JSON")
    .addHelpText("after", examples("why /data/study volume s01/v2", "why /data/study groupMean CTL --prov > mean.json"))
    .action((address, name, label, { key, all = false, json, prov }) =>
      withFrameSet(address, async (frameset) => {
        if (json && prov) throw new UsageError("--json and --prov are different documents; keep one of them.");
        const explanation = await withProgress((watch) => frameset.why(name, label, { ...watch, key: pairsFrom(key) }));
        if (json || prov) return printDocument(prov ? provOf(explanation) : explanation);
        const { column, row, state, reason, differences, choices } = explanation;
        const keys = pairsFrom(key) ?? {};
        const frequency = frameset.column(column).rowFrequency;
        const listed = all ? differences : differences.slice(0, MOST_DIFFERENCES);
        const more =
          listed.length < differences.length
            ? [`and ${differences.length - listed.length} more (--all shows each)`]
            : [];
        const isAllSaid = differences.every((difference) => reason?.includes(difference));
        const chain = chainLines(explanation, all);
        print(
          `${itemName({ column, row, key: keys })} is ${state}${reason === null ? "" : `: ${reason}`}`,
          remediesFor(state, address, column, { frequency, row, key: keys }),
          choices.map(
            ({ use, exclude, reason: because }) =>
              `  by choice, ${use ?? exclude ?? "the cell"} is ${use ? "used" : "left out"}${because ? ` (${because})` : ""}`,
          ),
          isAllSaid ? [] : ["", "What differs from the record:", ...[...listed, ...more].map((line) => `  ${line}`)],
          chain.length > 0 ? ["", ...chain] : [],
        );
      }),
    );

export const verify: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to check (default: all)")
    .addOption(includeOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("verify /data/study", "verify /data/study brain --include subject s01"))
    .action((address, columns, { include, json }) =>
      withFrameSet(address, async (frameset) => {
        const options = { include: await criteriaFrom(include) };
        const result = await watched((watch) => frameset.verify(columns, { ...options, ...watch }));
        const { ok, records, differences, unchecked } = result;
        if (!ok) process.exitCode = 1;
        if (json) return printDocument(result);
        print(differences.map(findingLine));
        const lacking = unchecked.length > 5 ? "; --json lists them" : "";
        say(
          unchecked.slice(0, 5).map((finding) => `Not checked: ${findingLine(finding)}`),
          `Checked ${counted(records, "record")}: ${counted(differences.length, "difference")}${unchecked.length > 0 ? `, ${unchecked.length} not checked${lacking}` : ""}.`,
        );
      }),
    );

/** The last word is a row, unless it is the name of a column. */
function columnsAndRow(frameset: FrameSet<string>, words: readonly string[]): [string[], string | undefined] {
  const last = words.at(-1);
  const isColumn = frameset.columns.some(({ name }) => name === last);
  return last === undefined || isColumn ? [[...words], undefined] : [words.slice(0, -1), last];
}

const isLikeColumn = (frameset: FrameSet<string>, word: string): boolean =>
  !word.includes("/") &&
  suggestion(
    word,
    frameset.columns.map(({ name }) => name),
  ).endsWith("?");

const accepting =
  (method: "adopt" | "ignoreDiff", done: string, wanted: string, ...usage: string[]): Declare =>
  (command) =>
    command
      .usage("[options] <address> [sinks...] [row]")
      .argument("<address>", ADDRESS_HELP)
      .argument("[sinks...]", "the sinks (default: all), then perhaps a row's label, such as s01/v2 or s01")
      .addOption(includeOption())
      .addOption(keyOption())
      .option("--note <text>", "a remark to keep in the record")
      .option("--dry-run", "list what would be accepted")
      .addOption(jsonOption())
      .addHelpText("after", examples(...usage))
      .action((address, words, { include, key, json, ...flags }) =>
        withFrameSet(address, async (frameset) => {
          const [sinks, row] = columnsAndRow(frameset, words);
          const options = { ...flags, row, key: pairsFrom(key), include: await criteriaFrom(include) };
          const result = await watched((watch) => frameset[method](sinks, { ...options, ...watch })).catch(
            (error: unknown) => {
              // A lone word that is no row may be a misspelt column.
              if (row !== undefined && sinks.length === 0 && error instanceof UsageError && isLikeColumn(frameset, row))
                frameset.column(row);
              throw error;
            },
          );
          const { accepted, refused } = result;
          if (json) printDocument(result);
          else print(accepted.map(findingLine));
          say(
            refused.map(({ reason }) => reason),
            accepted.length + refused.length === 0
              ? `Nothing was ${done}, as none of these cells is ${wanted}.`
              : `${counted(accepted.length, "item")} ${flags.dryRun ? "would be " : ""}${done}.`,
          );
          if (refused.length > 0) process.exitCode = 1;
        }),
      );

export const adopt = accepting(
  "adopt",
  "adopted",
  "edited or untracked",
  "adopt /data/study mask s01/v2 --note 'removed the dura'",
  "adopt /data/study --dry-run",
);

export const ignoreDiff = accepting(
  "ignoreDiff",
  "accepted",
  "outdated",
  "ignore-diff /data/study brain --note 'only the log message changed'",
);
