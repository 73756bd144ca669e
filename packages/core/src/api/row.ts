import { canonicalJson, UsageError } from "@frametree/base";
import type { Datatype, FieldType, FileSet, Value, ValueOf } from "@frametree/formats";
import type { Column, Sink, Source } from "../definition/columns.ts";
import { type ColumnRef, columnName } from "../definition/references.ts";
import { type PutOptions, put } from "../operations/hand-work/put.ts";
import { createPlanner } from "../operations/plan-rows.ts";
import type { Keyed, OneOrMany } from "../operations/views/data-frame.ts";
import { joinedId } from "../operations/views/table.ts";
import { type Cell, type CellItem, cellVerdict, exists, isUsable } from "../plan/cell.ts";
import type { Planner } from "../plan/planner.ts";
import type { CallOptions } from "../plan/progress.ts";
import { type CellStatus, cellStatus } from "../plan/status.ts";
import { contentRecord } from "../records/content.ts";
import type { InputRecord } from "../records/schema.ts";
import { isWithin } from "../tree/axes.ts";
import type { Ids, TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import type { OpenStudy } from "./open-study.ts";

/** What can be put in a column: a field's value, or a file set or the path of one. */
type Puttable<D> = D extends FieldType<infer V> ? V : FileSet | string;

/** A row of a frameset, for a script to read and write. It also has the cells of the coarser rows that contain it. */
export class Row<F extends string = string> {
  readonly #row: TreeRow;
  readonly #tree: FrameTree;
  readonly #open: OpenStudy;
  /** What `get` has returned, for the records of later calls of `put`. */
  readonly #read = new Map<string, InputRecord>();

  private constructor(open: OpenStudy, tree: FrameTree, row: TreeRow) {
    this.#row = row;
    this.#tree = tree;
    this.#open = open;
  }

  /** @internal */
  static of<F extends string>(open: OpenStudy, tree: FrameTree, row: TreeRow): Row<F> {
    return new Row<F>(open, tree, row);
  }

  /** The row's IDs joined by `/`, in hierarchy order. */
  get label(): string {
    return this.#row.label;
  }

  get frequency(): string {
    return this.#row.frequency;
  }

  /** Its IDs by frequency. */
  get ids(): Ids {
    return this.#row.ids;
  }

  /** The row's ID at a frequency. A combination of several IDs is joined by dots. */
  id(frequency: F): string | null {
    if (!isWithin(this.#tree.hierarchy.axes.bits(frequency), this.#row.kind.bits)) {
      throw new UsageError(`A ${this.frequency} row has no one ${frequency}; ask a finer row.`);
    }
    return joinedId(this.#row, frequency);
  }

  /** A cell's state, and the reason for it. */
  status(column: ColumnRef, options: CallOptions = {}): Promise<CellStatus> {
    return this.#plan(options, async (planner) => cellStatus(await this.#cell(planner, column)));
  }

  /** A cell's value or local files, or those of each of its items. An empty cell is a `UsageError` with the reason. */
  get<D extends Datatype, Many extends boolean>(
    column: Column<string, D, Many>,
    options?: CallOptions,
  ): Promise<OneOrMany<ValueOf<D>, Many>>;
  get(column: ColumnRef, options?: CallOptions): Promise<Value | Keyed<Value>[]>;
  get(column: ColumnRef, options: CallOptions = {}): Promise<Value | Keyed<Value>[] | undefined> {
    return this.#plan(options, async (planner) => {
      const cell = await this.#cell(planner, column);
      const { state, reason } = cellVerdict(cell);
      const situation = `"${cell.column.name}" in ${cell.row} is ${state}: ${reason}.`;
      if (!cell.column.many && cell.items.length === 0)
        throw new UsageError(`"${cell.column.name}" in ${cell.row} is empty, as its task gave no such output.`);
      const items: Keyed<Value>[] = [];
      for (const item of cell.items) {
        options.signal?.throwIfAborted();
        const value = exists(item) && item.state !== "unfetched" ? await this.#fetch(planner, cell, item) : undefined;
        if (value === undefined) throw new UsageError(situation);
        items.push({ key: item.keys, value });
      }
      if (!isUsable(state)) planner.study.warn(situation);
      return cell.column.many ? items : items[0]?.value;
    });
  }

  /** Stores a script's own result in a sink. Its record notes who stored it, and what they had read from this row. */
  put(sink: string, value: Value, options?: PutOptions): Promise<void>;
  put<D extends Datatype>(sink: Column<string, D>, value: Puttable<D>, options?: PutOptions): Promise<void>;
  put(column: ColumnRef, value: unknown, options: PutOptions = {}): Promise<void> {
    const store = (planner: Planner): Promise<void> => {
      const sink = planner.study.model.sink(columnName(column));
      const read = [...this.#read.values()].filter((input) => input.column !== sink.name);
      return put(planner, sink, this.#rowWithCell(sink), value, { ...options, read });
    };
    return this.#plan(options, store, true);
  }

  toString(): string {
    return this.label;
  }

  #plan<T>(options: CallOptions, use: (planner: Planner) => Promise<T>, writes = false): Promise<T> {
    return this.#open.runAsOne(options, (study) => use(createPlanner(study, this.#tree, options)), writes);
  }

  /** This row, or the coarser one that has its cell of a column. */
  #rowWithCell(column: Source | Sink): TreeRow {
    const { axes, covered } = this.#tree.hierarchy;
    const [row] = this.#tree.related(this.#row, column.rowFrequency);
    if (row && isWithin(axes.bits(column.rowFrequency) & covered, this.#row.kind.bits)) return row;
    throw new UsageError(
      `"${column.name}" has a cell for each ${column.rowFrequency}, not one for a ${this.frequency}; use those rows.`,
    );
  }

  #cell(planner: Planner, given: ColumnRef): Promise<Cell> {
    const column = planner.study.model.column(columnName(given));
    const row = this.#rowWithCell(column);
    planner.study.store.refresh(row);
    return planner.cell(column, row);
  }

  async #fetch({ sources, study }: Planner, { column }: Cell, item: CellItem): Promise<Value | undefined> {
    const { stored, keys, uri = stored?.uri } = item;
    const content = await sources.content(item, column);
    if (!content) return undefined;
    const input = { field: column.name, column: column.name, keys: column.many ? keys : undefined, uri };
    this.#read.set(canonicalJson([column.name, keys]), { ...input, ...contentRecord(content) });
    if (stored?.kind !== "fileset") return content.value;
    const fileset = await study.store.getFileset(stored);
    await fileset.format.validate(fileset);
    return fileset;
  }
}
