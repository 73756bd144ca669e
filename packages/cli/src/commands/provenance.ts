import { counted, didYouMean, UsageError } from "@frametree/base";
import type { Choice, Explanation, Verification } from "@frametree/core";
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
import { chainLines, itemName } from "../display/chain-text.ts";
import { cellRemedies } from "../display/remedies.ts";
import { print, printDocument, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly, withProgress } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

const MOST_DIFFERENCES = 20;
const MOST_UNCHECKED = 5;

const findingLine = (finding: Finding): string => `${itemName(finding)}: ${finding.reason}`;

function describeChoice({ use, exclude, reason }: Choice): string {
  const line = `  by choice, ${use ?? exclude ?? "the cell"} is ${use ? "used" : "left out"}`;
  return reason ? `${line} (${reason})` : line;
}

/** There are none if the cell's reason has already stated every difference. */
function differenceLines({ reason, differences }: Explanation, all: boolean): string[] {
  if (differences.every((difference) => reason?.includes(difference))) return [];
  const lines = differences.slice(0, all ? undefined : MOST_DIFFERENCES);
  const more = differences.length - lines.length;
  if (more > 0) lines.push(`and ${more} more (--all shows each)`);
  return ["", "What differs from the record:", ...lines.map((line) => `  ${line}`)];
}

function verificationSummary({ records, differences, unchecked }: Verification): string[] {
  const lines = unchecked.slice(0, MOST_UNCHECKED).map((finding) => `Not checked: ${findingLine(finding)}`);
  let counts = counted(differences.length, "difference");
  if (unchecked.length > 0) counts += `, ${unchecked.length} not checked`;
  if (unchecked.length > MOST_UNCHECKED) counts += "; --json lists them";
  return [...lines, `Checked ${counted(records, "record")}: ${counts}.`];
}

export const why: DeclareCommand = (command) =>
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
        const explanation = await withProgress((monitor) =>
          frameset.why(name, label, { ...monitor, key: pairsFrom(key) }),
        );
        if (json || prov) return printDocument(prov ? provOf(explanation) : explanation);
        const { column, row, state, reason, choices } = explanation;
        const keys = pairsFrom(key) ?? {};
        const chain = chainLines(explanation, all);
        print(
          `${itemName({ column, row, key: keys })} is ${state}${reason === null ? "" : `: ${reason}`}`,
          cellRemedies(explanation, keys, { address, frameset }),
          choices.map(describeChoice),
          differenceLines(explanation, all),
          chain.length > 0 ? ["", ...chain] : [],
        );
      }),
    );

export const verify: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to check (default: all)")
    .addOption(includeOption())
    .addOption(jsonOption())
    .addHelpText("after", examples("verify /data/study", "verify /data/study brain --include subject s01"))
    .action((address, columns, { include, json }) =>
      withFrameSet(address, async (frameset) => {
        const options = { include: await criteriaFrom(include) };
        const result = await interruptibly((monitor) => frameset.verify(columns, { ...options, ...monitor }));
        if (!result.ok) process.exitCode = 1;
        if (json) return printDocument(result);
        print(result.differences.map(findingLine));
        say(verificationSummary(result));
      }),
    );

/** The last word is a row, unless it is the name of a column. */
function columnsAndRow(frameset: FrameSet<string>, words: readonly string[]): [string[], string | undefined] {
  const last = words.at(-1);
  const isColumn = frameset.columns.some(({ name }) => name === last);
  return last === undefined || isColumn ? [[...words], undefined] : [words.slice(0, -1), last];
}

/** If a word is close to a column's name, this throws the error that suggests that column. */
function refuseMisspeltColumn(frameset: FrameSet<string>, word: string): void {
  const names = frameset.columns.map(({ name }) => name);
  if (!word.includes("/") && didYouMean(word, names)) frameset.column(word);
}

/** How `adopt` and `ignore-diff` differ. */
interface AcceptCommand {
  readonly method: "adopt" | "ignoreDiff";
  /** The past tense, for messages. */
  readonly done: string;
  /** The states that it acts on, for messages. */
  readonly wanted: string;
  readonly usage: readonly string[];
}

function acceptCommand({ method, done, wanted, usage }: AcceptCommand): DeclareCommand {
  return (command) =>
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
          const result = await interruptibly((monitor) => frameset[method](sinks, { ...options, ...monitor })).catch(
            (error: unknown) => {
              // A lone word that is no row may be a misspelt column.
              const isLoneWord = row !== undefined && sinks.length === 0;
              if (isLoneWord && error instanceof UsageError) refuseMisspeltColumn(frameset, row);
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
}

export const adopt = acceptCommand({
  method: "adopt",
  done: "adopted",
  wanted: "edited or untracked",
  usage: ["adopt /data/study mask s01/v2 --note 'removed the dura'", "adopt /data/study --dry-run"],
});

export const ignoreDiff = acceptCommand({
  method: "ignoreDiff",
  done: "accepted",
  wanted: "outdated",
  usage: ["ignore-diff /data/study brain --note 'only the log message changed'"],
});
