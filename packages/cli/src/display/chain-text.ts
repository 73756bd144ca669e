import { counted, listed } from "@frametree/base";
import { type ChainLink, type ChainStep, describeKeys, type Explanation } from "@frametree/core";
import { typed } from "./terminal.ts";

/** How many items of one list input are followed, before the rest are summed up. */
const MOST_FOLLOWED = 3;

type Making = Omit<ChainStep, "inputs">;

const DECIDED = { put: "put", adopt: "adopted", "ignore-diff": "change accepted" };

/** `brain (run=1) of s01/v2`. */
export function itemName({ column, key, row }: Pick<ChainLink, "column" | "key" | "row">): string {
  const keys = describeKeys(key);
  return `${column}${keys && ` (${keys})`}${row && ` of ${row}`}`;
}

const parametersOf = ({ recipe }: Making): string =>
  Object.entries(recipe?.parameters ?? {})
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(" ");

const softwareOf = ({ software, converters = [] }: Making): string =>
  [...Object.entries(software), ...converters.map(({ name, version }) => [name, version])]
    .map((pair) => pair.join(" "))
    .join(", ");

function heading(link: ChainLink): string {
  const { value, uri, digest, from, step, gap } = link;
  const isRaw = !step && !gap;
  const content = value === undefined ? `: ${uri ?? ""} ${digest.slice(0, 12)}` : ` = ${JSON.stringify(value)}`;
  const place = isRaw && value !== undefined && uri ? ` in ${uri}` : "";
  const origin = isRaw ? ` (source${from === undefined ? "" : `, taken from ${from}`})` : "";
  return itemName(link) + content + place + origin;
}

function stepLines(step: Making): string[] {
  const { pipeline, task, command, finished, host, recipe, origin, decisions = [] } = step;
  const parameters = parametersOf(step);
  const run = [
    `made by ${pipeline} at ${finished} on ${host}`,
    `task: ${task}`,
    command && `command: ${command.map(typed).join(" ")}`,
    parameters && `parameters: ${parameters}`,
    recipe?.environment !== undefined && `environment: ${JSON.stringify(recipe.environment)}`,
    `software: ${softwareOf(step)}`,
  ];
  return [
    ...decisions
      .toReversed()
      .map(
        ({ action, by, at, what, note }) => `${DECIDED[action]} by ${by} at ${at}: ${what}${note ? ` (${note})` : ""}`,
      ),
    ...(origin ? [`exported at ${finished} from ${origin.column} of ${origin.row} in ${origin.address}`] : []),
    ...(origin && step.converters ? [`converted from ${origin.datatype} with ${softwareOf(step)}`] : []),
    // Hand work takes its decisions along, so they have been shown.
    ...(origin ? stepLines({ ...origin.made, decisions: decisions.length > 0 ? [] : origin.made.decisions }) : []),
    ...(task === undefined ? [] : run.filter((line) => typeof line === "string" && line !== "").map(String)),
  ];
}

/** What a link shares with the same step in other rows. A row that was made differently then stands out. */
function manner({ step, gap, from }: ChainLink): string {
  if (!step) return gap ?? (from === undefined ? "source" : "source, taken from another row");
  const decided = new Set(step.decisions?.map(({ action, by }) => `${DECIDED[action]} by ${by}`));
  const made = step.task === undefined ? [] : [`made by ${step.pipeline}`, parametersOf(step), softwareOf(step)];
  return [...decided, ...made].filter(Boolean).join("; ") || "stored";
}

/** The chain as an indented tree. Unless `all`, most of a long list of inputs is summed up by how it was made. */
export function chainLines({ chain, outputs }: Explanation, all: boolean): string[] {
  const lines: string[] = [];
  const shown = new Set<number>();

  const sumUp = (rest: readonly number[], indent: string): void => {
    const groups = new Map<string, string[]>();
    const reached = new Set(rest);
    for (const index of reached) {
      const link = chain[index];
      if (!link) continue;
      for (const input of link.step?.inputs ?? []) reached.add(input.link);
      const text = `${link.column}: ${manner(link)}`;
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
    lines.push(...(step ? stepLines(step) : gap ? [gap] : []).map((line) => inner + line));
    for (const field of new Set(step?.inputs.map((input) => input.field))) {
      const links = step?.inputs.flatMap((input) => (input.field === field ? input.link : [])) ?? [];
      const followed = all || links.length <= MOST_FOLLOWED ? links.length : 1;
      for (const input of links.slice(0, followed)) show(input, `${field} ← `, inner);
      if (followed < links.length) sumUp(links.slice(followed), inner);
    }
  };
  for (const output of outputs) show(output, "", "");
  return lines;
}
