import { canonicalJson, listed, messageOf, yieldIfDue } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type CellItem, describeKeys } from "../../plan/cell.ts";
import { describeChange } from "../../plan/compare-inputs.ts";
import type { Planner } from "../../plan/planner.ts";
import { type RowOptions, selectRows } from "../../plan/select-rows.ts";
import { mapCells } from "../../plan/status.ts";
import { type Content, isUnreadable, readContent } from "../../records/content.ts";
import { inspectOutputs } from "../../records/outputs.ts";
import { type RecordRef, readRecords } from "../../records/record-ref.ts";
import type { InputRecord } from "../../records/schema.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { createPlanner } from "../plan-rows.ts";
import { InputFinder } from "./chain.ts";
import { partsOf } from "./why.ts";

/** What was found of one item of a sink, or of one of its inputs. */
export interface Finding {
  readonly row: string;
  readonly column: string;
  readonly key: Keys;
  readonly reason: string;
}

/** What `verify` found. */
export interface Verification {
  /** Whether nothing differs. */
  readonly ok: boolean;
  /** How many records were compared with what is stored. */
  readonly records: number;
  readonly differences: readonly Finding[];
  /** Outputs with no record, and inputs that are no longer there to be read. */
  readonly unchecked: readonly Finding[];
}

type Result = readonly [kind: "differences" | "unchecked", reason: string] | undefined;

class Verifier {
  readonly #planner: Planner;
  readonly #finder: InputFinder;
  readonly #reread = new Map<string, Promise<Content | undefined>>();

  constructor(planner: Planner) {
    this.#planner = planner;
    this.#finder = new InputFinder(planner.study, planner.tree);
  }

  async output(sink: Sink, slot: RecordRef): Promise<Result> {
    const { kind, reason = kind } = await inspectOutputs(this.#planner.study, slot, sink.datatype, true);
    if (kind === "intact" || kind === "absent") return undefined;
    return [kind === "partial" && slot.record?.attempt?.outputs.length ? "unchecked" : "differences", reason];
  }

  async input(sink: Sink, input: InputRecord, reader: TreeRow): Promise<Result> {
    const keys = describeKeys(input.keys ?? {});
    const name = `its input ${input.column}${keys && ` (${keys})`}${input.row === undefined ? "" : ` of ${input.row}`}`;
    const found = this.#finder.find(input, reader);
    if (typeof found === "string") return ["unchecked", `${name} cannot be checked, as ${found}`];
    const [named, row] = found;
    // A wire may read its column with more side-cars than the column names.
    const wires = this.#planner.study.model.makerOf(sink)?.inputs;
    const column =
      wires?.find((wire) => wire.field === input.field && wire.column.name === named.name)?.column ?? named;
    const { items } = await this.#planner.cell(column, row);
    const item =
      items.find((one) => canonicalJson(one.keys) === canonicalJson(input.keys ?? {})) ??
      items.find((one) => one.isPlaceholder);
    const content = item && item.state !== "unfetched" ? await this.#content(item, column) : undefined;
    if (content?.digest === input.digest) return undefined;
    const uri = item?.stored?.uri ?? item?.uri;
    if (content) return ["differences", `${name}, ${uri}, has changed${describeChange(input, content)}`];
    const isEmptied = item?.isWithdrawn && column.kind === "source" && column.spec.table !== undefined;
    const situation = item ? `${name} is ${item.state}: ${item.reason}` : `${name} is no longer there`;
    return [isEmptied || item?.state === "invalid" ? "differences" : "unchecked", situation];
  }

  /** An input that many rows share is reread once. */
  async #content({ stored, content }: CellItem, { name, datatype }: Source | Sink): Promise<Content | undefined> {
    if (!stored) return content;
    const key = `${name} ${datatype} ${stored.uri}`;
    const reread = this.#reread.get(key) ?? readContent(this.#planner.study.store, stored, datatype, true);
    this.#reread.set(key, reread);
    return reread;
  }
}

/** Rereads these sinks' outputs and recorded inputs, and these sources where a record names them. It writes nothing. */
export async function verify(
  study: Study,
  columns: readonly (Source | Sink)[],
  options: RowOptions,
): Promise<Verification> {
  const { model } = study;
  const sources = new Set(columns.filter(({ kind }) => kind === "source").map(({ name }) => name));
  const sinks = model.columns.filter(
    (column): column is Sink =>
      column.kind === "sink" &&
      (columns.includes(column) ||
        (model.makerOf(column)?.inputs.some((wire) => sources.has(wire.column.name)) ?? false)),
  );
  const found = await selectRows(study, sinks, options);
  const planner = createPlanner(study, found.tree, options);
  const verifier = new Verifier(planner);
  let records = 0;

  const checkCell = async (sink: Sink, row: TreeRow) => {
    const isWhole = columns.includes(sink);
    const results: [Keys, Result][] = [];
    const attempt = async (key: Keys, check: () => Promise<Result>): Promise<void> => {
      await yieldIfDue();
      options.signal?.throwIfAborted();
      try {
        results.push([key, await check()]);
      } catch (error) {
        if (!isUnreadable(error)) throw error;
        results.push([key, ["differences", `a file cannot be read: ${messageOf(error)}`]]);
      }
    };
    for (const slot of await readRecords(study, row, sink.name)) {
      const made = slot.record?.made;
      if (!made) continue;
      records++;
      if (isWhole) await attempt(slot.keys, () => verifier.output(sink, slot));
      for (const input of made.inputs.filter(({ column }) => isWhole || sources.has(column)))
        await attempt(slot.keys, () => verifier.input(sink, input, row));
    }
    await attempt({}, async () => {
      for (const { ref: slot, items } of isWhole ? await partsOf(planner, sink, row) : []) {
        const untracked = items.flatMap(({ state, stored }) => (state === "untracked" && stored ? stored.uri : []));
        if (untracked.length > 0) results.push([slot.keys, ["unchecked", `${listed(untracked, 3)} has no record`]]);
        if (slot.text !== undefined && !slot.record) results.push([slot.keys, await verifier.output(sink, slot)]);
      }
      return undefined;
    });
    return results.flatMap(([key, result]) =>
      result ? { kind: result[0], finding: { row: row.label, column: sink.name, key, reason: result[1] } } : [],
    );
  };
  const checked = await mapCells(planner, found, sinks, checkCell, options);
  const of = (wanted: string): Finding[] =>
    checked.flat().flatMap(({ kind, finding }) => (kind === wanted ? finding : []));
  const differences = of("differences");
  return { ok: differences.length === 0, records, differences, unchecked: of("unchecked") };
}
