import { canonicalJson, listed, messageOf, yieldIfDue } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { type CellItem, describeKeys } from "../../plan/cell.ts";
import { describeChange } from "../../plan/compare-inputs.ts";
import type { Planner } from "../../plan/planner.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import { mapCells } from "../../plan/status.ts";
import { type Content, isUnreadable, readContent } from "../../records/content.ts";
import { inspectOutputs } from "../../records/outputs.ts";
import { type RecordRef, readRecords } from "../../records/record-ref.ts";
import type { InputRecord } from "../../records/schema.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import { planRows } from "../plan-rows.ts";
import { readRecordedItems } from "../sink-records.ts";
import { InputFinder } from "./chain.ts";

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

/** A check that did not pass. */
interface Mismatch {
  readonly kind: "difference" | "unchecked";
  readonly reason: string;
}

const difference = (reason: string): Mismatch => ({ kind: "difference", reason });
const unchecked = (reason: string): Mismatch => ({ kind: "unchecked", reason });

/** `its input bold (run=1) of s01/v2`. */
function describeInput({ column, keys = {}, row }: InputRecord): string {
  const described = describeKeys(keys);
  const item = described ? `${column} (${described})` : column;
  return row === undefined ? `its input ${item}` : `its input ${item} of ${row}`;
}

function hasSource(columns: readonly (Source | Sink)[], name: string): boolean {
  return columns.some((column) => column.kind === "source" && column.name === name);
}

class Verifier {
  /** How many records have been compared. */
  records = 0;
  readonly #planner: Planner;
  readonly #finder: InputFinder;
  /** The columns that were asked for. */
  readonly #columns: readonly (Source | Sink)[];
  readonly #signal: AbortSignal | undefined;
  readonly #contents = new Map<string, Promise<Content | undefined>>();

  constructor(planner: Planner, columns: readonly (Source | Sink)[], signal: AbortSignal | undefined) {
    this.#planner = planner;
    this.#finder = new InputFinder(planner.study, planner.tree);
    this.#columns = columns;
    this.#signal = signal;
  }

  /** Checks all of a sink that was asked for. Of any other sink, it checks only the inputs from sources that were asked for. */
  async checkCell(sink: Sink, row: TreeRow): Promise<(Mismatch & Finding)[]> {
    const isAsked = this.#columns.includes(sink);
    const findings: (Mismatch & Finding)[] = [];
    const note = (key: Keys, mismatch: Mismatch | undefined): void => {
      if (mismatch) findings.push({ row: row.label, column: sink.name, key, ...mismatch });
    };
    for (const ref of await readRecords(this.#planner.study, row, sink.name)) {
      const made = ref.record?.made;
      if (!made) continue;
      this.records++;
      if (isAsked) note(ref.keys, await this.#tryCheck(() => this.#checkOutput(sink, ref)));
      for (const input of made.inputs) {
        if (!isAsked && !hasSource(this.#columns, input.column)) continue;
        note(ref.keys, await this.#tryCheck(() => this.#checkInput(sink, input, row)));
      }
    }
    const checkUnrecorded = async (): Promise<undefined> => {
      for (const { ref, items } of await readRecordedItems(this.#planner, sink, row)) {
        const untracked = items.filter(({ state }) => state === "untracked").flatMap(({ stored }) => stored?.uri ?? []);
        if (untracked.length > 0) note(ref.keys, unchecked(`${listed(untracked, 3)} has no record`));
        const isRecordDamaged = ref.text !== undefined && !ref.record;
        if (isRecordDamaged) note(ref.keys, await this.#checkOutput(sink, ref));
      }
    };
    if (isAsked) note({}, await this.#tryCheck(checkUnrecorded));
    return findings;
  }

  /** A file that cannot be read is a difference, and does not stop the other checks. */
  async #tryCheck(check: () => Promise<Mismatch | undefined>): Promise<Mismatch | undefined> {
    await yieldIfDue();
    this.#signal?.throwIfAborted();
    try {
      return await check();
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      return difference(`a file cannot be read: ${messageOf(error)}`);
    }
  }

  async #checkOutput(sink: Sink, ref: RecordRef): Promise<Mismatch | undefined> {
    const { kind, reason = kind } = await inspectOutputs(this.#planner.study, ref, sink.datatype, true);
    if (kind === "intact" || kind === "absent") return undefined;
    const isBeingWritten = kind === "partial" && ref.record?.attempt?.outputs.length;
    return isBeingWritten ? unchecked(reason) : difference(reason);
  }

  async #checkInput(sink: Sink, input: InputRecord, reader: TreeRow): Promise<Mismatch | undefined> {
    const name = describeInput(input);
    const cell = this.#finder.find(input, reader);
    if (typeof cell === "string") return unchecked(`${name} cannot be checked, as ${cell}`);
    // A wire may read its column with more sidecars than the column names.
    const wires = this.#planner.study.model.makerOf(sink)?.inputs;
    const wire = wires?.find(({ field, column }) => field === input.field && column.name === cell.column.name);
    const column = wire?.column ?? cell.column;

    const { items } = await this.#planner.cell(column, cell.row);
    const wanted = canonicalJson(input.keys ?? {});
    const item = items.find(({ keys }) => canonicalJson(keys) === wanted) ?? items.find((one) => one.isPlaceholder);
    if (!item) return unchecked(`${name} is no longer there`);

    const content = item.state === "unfetched" ? undefined : await this.#reread(item, column);
    if (content) {
      if (content.digest === input.digest) return undefined;
      return difference(`${name}, ${item.stored?.uri ?? item.uri}, has changed${describeChange(input, content)}`);
    }
    const isEmptiedInTable = item.isWithdrawn && column.kind === "source" && column.spec.table !== undefined;
    const reason = `${name} is ${item.state}: ${item.reason}`;
    return isEmptiedInTable || item.state === "invalid" ? difference(reason) : unchecked(reason);
  }

  /** An input that many rows share is reread once. */
  async #reread({ stored, content }: CellItem, { name, datatype }: Source | Sink): Promise<Content | undefined> {
    if (!stored) return content;
    // The values of many rows may be in one table, and then share its URI.
    const place = stored.kind === "field" ? [stored.uri, stored.row.label, stored.path] : stored.members;
    const key = canonicalJson([name, datatype.name, place]);
    const reading = this.#contents.get(key) ?? readContent(this.#planner.study.store, stored, datatype, true);
    this.#contents.set(key, reading);
    return reading;
  }
}

/** Rereads these sinks' outputs and recorded inputs, and these sources where a record names them. It writes nothing. */
export async function verify(
  study: Study,
  columns: readonly (Source | Sink)[],
  options: RowOptions,
): Promise<Verification> {
  const { model } = study;
  const readsSource = (sink: Sink) => model.makerOf(sink)?.inputs.some(({ column }) => hasSource(columns, column.name));
  const sinks = model.columns
    .filter((column) => column.kind === "sink")
    .filter((sink) => columns.includes(sink) || readsSource(sink));

  const { planner, selection } = await planRows(study, sinks, options);
  const verifier = new Verifier(planner, columns, options.signal);
  const checkCell = (sink: Sink, row: TreeRow) => verifier.checkCell(sink, row);
  const cells = await mapCells(planner, selection, sinks, checkCell, options);

  const findings: Record<Mismatch["kind"], Finding[]> = { difference: [], unchecked: [] };
  for (const { kind, ...finding } of cells.flat()) findings[kind].push(finding);
  return {
    ok: findings.difference.length === 0,
    records: verifier.records,
    differences: findings.difference,
    unchecked: findings.unchecked,
  };
}
