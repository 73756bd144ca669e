import { counted, groupBy, listed, shellQuote } from "@frametree/base";
import { type ChainLink, type ChainStep, describeKeys, type Explanation } from "@frametree/core";

/** How many items of one list input are followed, before the rest are summarised. */
const MOST_FOLLOWED = 3;

type StepDetails = Omit<ChainStep, "inputs">;

const DECISION_VERBS = { put: "put", adopt: "adopted", "ignore-diff": "change accepted" };

/** `brain (run=1) of s01/v2`. */
export function itemName({ column, key, row }: Pick<ChainLink, "column" | "key" | "row">): string {
  const keys = describeKeys(key);
  return `${column}${keys && ` (${keys})`}${row && ` of ${row}`}`;
}

const describeParameters = ({ recipe }: StepDetails): string =>
  Object.entries(recipe?.parameters ?? {})
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(" ");

const describeSoftware = ({ software, converters = [] }: StepDetails): string =>
  [...Object.entries(software), ...converters.map(({ name, version }) => [name, version])]
    .map((pair) => pair.join(" "))
    .join(", ");

function heading(link: ChainLink): string {
  const { value, uri, digest, from, step, gap } = link;
  const content = value === undefined ? `: ${uri ?? ""} ${digest.slice(0, 12)}` : ` = ${JSON.stringify(value)}`;
  const text = itemName(link) + content;
  const isSource = !step && !gap;
  if (!isSource) return text;
  const place = value !== undefined && uri ? ` in ${uri}` : "";
  const fallback = from === undefined ? "" : `, taken from ${from}`;
  return `${text}${place} (source${fallback})`;
}

function runLines(step: StepDetails): string[] {
  const { pipeline, task, command, finished, host, recipe } = step;
  const lines = [`made by ${pipeline} at ${finished} on ${host}`, `task: ${task}`];
  if (command) lines.push(`command: ${command.map(shellQuote).join(" ")}`);
  const parameters = describeParameters(step);
  if (parameters) lines.push(`parameters: ${parameters}`);
  if (recipe?.environment !== undefined) lines.push(`environment: ${JSON.stringify(recipe.environment)}`);
  lines.push(`software: ${describeSoftware(step)}`);
  return lines;
}

/** What happened to an item, latest first: decisions, exports, and the run of its task. */
function stepLines(step: StepDetails): string[] {
  const { task, finished, origin, decisions = [] } = step;
  const lines = decisions.toReversed().map(({ action, by, at, what, note }) => {
    const line = `${DECISION_VERBS[action]} by ${by} at ${at}: ${what}`;
    return note ? `${line} (${note})` : line;
  });
  if (origin) {
    lines.push(`exported at ${finished} from ${origin.column} of ${origin.row} in ${origin.address}`);
    if (step.converters) lines.push(`converted from ${origin.datatype} with ${describeSoftware(step)}`);
    // An export copies the decisions of hand work into the new record, so those have been shown already.
    lines.push(...stepLines({ ...origin.made, decisions: decisions.length > 0 ? [] : origin.made.decisions }));
  }
  if (task !== undefined) lines.push(...runLines(step));
  return lines;
}

/** What a link shares with the same step in other rows. A row that was made differently then stands out. */
function howMade({ step, gap, from }: ChainLink): string {
  if (!step) return gap ?? (from === undefined ? "source" : "source, taken from another row");
  const decided = new Set(step.decisions?.map(({ action, by }) => `${DECISION_VERBS[action]} by ${by}`));
  const made =
    step.task === undefined ? [] : [`made by ${step.pipeline}`, describeParameters(step), describeSoftware(step)];
  return [...decided, ...made].filter(Boolean).join("; ") || "stored";
}

/** The chain as an indented tree. Unless `all`, most of a long list of inputs is summarised by how it was made. */
export function chainLines({ chain, outputs }: Explanation, all: boolean): string[] {
  const lines: string[] = [];
  const shown = new Set<number>();

  const summarise = (rest: readonly number[], indent: string): void => {
    const groups = new Map<string, string[]>();
    const reached = new Set(rest);
    for (const index of reached) {
      const link = chain[index];
      if (!link) continue;
      for (const input of link.step?.inputs ?? []) reached.add(input.link);
      const text = `${link.column}: ${howMade(link)}`;
      const rows = groups.get(text) ?? [];
      groups.set(text, rows);
      rows.push(link.row);
    }
    lines.push(`${indent}and ${rest.length} more (--all shows each), with all that they were made from:`);
    for (const [text, rows] of groups)
      lines.push(`${indent}  ${text} (${rows.length > 3 ? counted(rows.length, "item") : listed(rows)})`);
  };

  const show = (index: number, prefix: string, indent: string): void => {
    const link = chain[index];
    if (!link) return;
    const { step, gap } = link;
    const isRepeat = step !== undefined && shown.has(index);
    shown.add(index);
    lines.push(`${indent}${prefix}${heading(link)}${isRepeat ? " (see above)" : ""}`);
    if (isRepeat) return;
    const inner = `${indent}  `;
    if (!step) {
      if (gap) lines.push(inner + gap);
      return;
    }
    lines.push(...stepLines(step).map((line) => inner + line));
    for (const [field, inputs] of groupBy(step.inputs, (input) => input.field)) {
      const links = inputs.map((input) => input.link);
      const followed = all || links.length <= MOST_FOLLOWED ? links.length : 1;
      for (const input of links.slice(0, followed)) show(input, `${field} ← `, inner);
      if (followed < links.length) summarise(links.slice(followed), inner);
    }
  };
  for (const output of outputs) show(output, "", "");
  return lines;
}
