import { checksumFromHex, hexOfChecksum, naturalOrder } from "@frametree/base";
import { describeKeys, type GridItem } from "@frametree/core";
import { join } from "shlex";
import type { Credits, Facts, ResultRecord } from "../model/data.ts";
import type { Redactor } from "./redact.ts";

type Provenance = NonNullable<GridItem["provenance"]>;

const MAX_INPUTS = 50;

/** Enough of a checksum to compare by eye. */
const shortChecksum = (digest: string): string => checksumFromHex(hexOfChecksum(digest, 8));

/** Lists the facts that have a value. */
export function factsOf(values: Readonly<Record<string, string | undefined>>): Facts {
  const facts: [string, string][] = [];
  for (const [name, value] of Object.entries(values)) {
    if (value) facts.push([name, value]);
  }
  return facts;
}

const toolsOf = ({ software, converters = [] }: Provenance): (readonly [string, string])[] => [
  ...Object.entries(software),
  ...converters.map(({ name, version }) => [name, version] as const),
];

/** Shortens provenance for the page, keeping once what many records share. Hosts and user names are left out. */
export class RecordSummaries {
  readonly #redactor: Redactor;
  readonly #methods = new Map<string, { index: number; first: Provenance; results: number }>();

  constructor(redactor: Redactor) {
    this.#redactor = redactor;
  }

  add(made: Provenance): ResultRecord {
    const { pipeline, task, recipe, software, converters, outputs, command, decisions } = made;
    const identity = JSON.stringify([pipeline, task, recipe?.parameters, recipe?.environment, software, converters]);
    const method = this.#methods.get(identity) ?? { index: this.#methods.size, first: made, results: 0 };
    this.#methods.set(identity, method);
    method.results++;
    const finished = Date.parse(made.finished);
    const [output] = outputs;
    return {
      method: method.index,
      at: Math.round(finished / 1000),
      seconds: (finished - Date.parse(made.started)) / 1000,
      inputs: this.#inputs([...made.inputs, ...(made.read ?? [])]),
      checksum: outputs.length === 1 && output?.files ? shortChecksum(output.digest) : undefined,
      command: command && this.#redactor.text(join(command)),
      decisions: decisions?.map(({ action, at, what, note }) =>
        this.#redactor.text(`${action} on ${at.slice(0, 10)}: ${what}${note ? ` (${note})` : ""}`),
      ),
    };
  }

  get methods(): Facts[] {
    const redactor = this.#redactor;
    return Array.from(this.#methods.values(), ({ first }) =>
      factsOf({
        Pipeline: first.pipeline,
        Task: first.task && redactor.text(first.task),
        Parameters: redactor.settings(first.recipe?.parameters ?? {}),
        Environment: first.recipe?.environment ? redactor.text(JSON.stringify(first.recipe.environment)) : undefined,
        Software: toolsOf(first)
          .map((tool) => redactor.text(tool.join(" ")))
          .join("\n"),
      }),
    );
  }

  /** Each version of each tool, with the number of results that it was used for. */
  get software(): Credits["software"] {
    const tools = new Map<string, Credits["software"][number]>();
    for (const { first, results } of this.#methods.values()) {
      for (const [name, version] of toolsOf(first)) {
        const before = tools.get(`${name} ${version}`)?.results ?? 0;
        tools.set(`${name} ${version}`, { name, version: this.#redactor.text(version), results: before + results });
      }
    }
    return [...tools].sort(([a], [b]) => naturalOrder(a, b)).map(([, tool]) => tool);
  }

  /** Values are left out, as they may be of columns that the report was not asked to show. */
  #inputs(inputs: Provenance["inputs"]): string[] {
    const lines = inputs.slice(0, MAX_INPUTS).map(({ column, row, keys, digest, files }) => {
      let name = column;
      if (keys) name += ` (${describeKeys(keys)})`;
      if (row) name += ` of ${row}`;
      return files ? `${name}, ${shortChecksum(digest)}` : name;
    });
    return inputs.length > MAX_INPUTS ? [...lines, `and ${inputs.length - MAX_INPUTS} more`] : lines;
  }
}
