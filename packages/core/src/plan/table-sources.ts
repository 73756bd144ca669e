import { statSync } from "node:fs";
import { FormatError, FrameTreeError, Memo, withErrorContext } from "@frametree/base";
import { readUserTable, type UserTable, type UserTableRow, unmatchedIds } from "@frametree/formats";
import type { Source } from "../definition/columns.ts";
import { portablePath } from "../definition/paths.ts";
import { NO_KEYS } from "../definition/selector.ts";
import type { Study } from "../definition/study.ts";
import { fieldContent, isOutOfReach, whyOutOfReach } from "../records/content.ts";
import { findIdColumns, type IdColumn, idHeaders, idIn, idReader } from "../tree/id-columns.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import type { CellItem } from "./cell.ts";
import { selectRows } from "./select-rows.ts";
import { invalidItem, noItem, withdrawnItem } from "./source-items.ts";

/** A source's column of a table, with the table's rows by ID. */
interface TableJoin {
  readonly table: UserTable;
  readonly column: number;
  readonly idColumns: readonly IdColumn[];
  readonly rows: ReadonlyMap<string, UserTableRow>;
}

// Each `row.get` of a script starts a new plan, so tables are cached with the tree, until their size or times change.
const tables = new WeakMap<FrameTree, Memo<string, string, Promise<UserTable>>>();
const joins = new WeakMap<UserTable, Map<Source, TableJoin>>();

/** The cells of sources that are columns of users' tables. Each file is read once for all its columns. */
export class TableSources {
  readonly #study: Study;
  readonly #tree: FrameTree;
  readonly #joins = new Map<Source, Promise<TableJoin | undefined>>();

  constructor(study: Study, tree: FrameTree) {
    this.#study = study;
    this.#tree = tree;
  }

  /** A row's value. A bad value spoils its own cell, and a fault of the whole file spoils the column. */
  async item(source: Source, row: TreeRow): Promise<CellItem> {
    const { datatype, spec } = source;
    try {
      const join = await this.join(source);
      if (!join || datatype.kind !== "field") return noItem(source, "missing", `there is no table ${spec.table}`);
      const { table, column, idColumns, rows } = join;
      const file = portablePath(table.path, this.#study.store.root);
      const header = table.headers[column];
      const id = idIn(this.#tree, row.leaves[0], idColumns);
      const line = rows.get(id);
      if (!line) return withdrawnItem(source, `${file} has no row for "${id}"`);
      const value = table.value(line, column, datatype);
      if (value === undefined)
        return withdrawnItem(source, `${file}, line ${line.line}, has no value under "${header}"`);
      return { keys: NO_KEYS, state: "present", content: fieldContent(value), uri: `${file}::${header}` };
    } catch (error) {
      if (isOutOfReach(error)) return noItem(source, "unfetched", whyOutOfReach(error));
      if (!(error instanceof FrameTreeError)) throw error;
      return invalidItem(source, error);
    }
  }

  /** Reads a source's table, if the file is there, and joins it to the rows. */
  join(source: Source): Promise<TableJoin | undefined> {
    const join =
      this.#joins.get(source) ?? this.#readTable(source).then((table) => table && this.#cachedJoin(source, table));
    this.#joins.set(source, join);
    return join;
  }

  async #readTable({ spec }: Source): Promise<UserTable | undefined> {
    const { table: path = "", encoding, delimiter, decimal, missing, idColumn = [] } = spec;
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) return undefined;
    if (!stats.isFile()) throw new FormatError(`${path} is not a plain file; name the table's own.`);
    const idNames = [idColumn, idHeaders(this.#tree.hierarchy)].flat();
    const options = { encoding, delimiter, decimal, missing, idNames };
    const read = tables.get(this.#tree) ?? new Memo();
    tables.set(this.#tree, read);
    const version = JSON.stringify([stats.size, stats.mtimeMs, stats.ctimeMs, options]);
    return read.get(path, version, () => readUserTable(path, options));
  }

  #cachedJoin(source: Source, table: UserTable): TableJoin {
    const known = joins.get(table) ?? new Map<Source, TableJoin>();
    joins.set(table, known);
    const join = known.get(source) ?? this.#joinRows(source, table);
    known.set(source, join);
    return join;
  }

  #joinRows({ name, spec, rowFrequency }: Source, table: UserTable): TableJoin {
    const tree = this.#tree;
    const idColumns = findIdColumns(table, tree, tree.hierarchy.axes.bits(rowFrequency), [spec.idColumn ?? []].flat());
    const column = table.column(spec.tableColumn ?? name);
    if (idColumns.length === 0 && table.rows.length > 1) {
      throw new FormatError(`${table.path} has several rows, but "${name}" has one cell; give it a finer frequency.`);
    }
    const rows = table.rowsById(
      idColumns.map((id) => id.column),
      idReader(tree, idColumns),
    );
    table.notes.forEach(this.#study.warn);
    if (!tree.isPartial) {
      const wanted = tree.rows(rowFrequency).map((row) => idIn(tree, row.leaves[0], idColumns));
      // The IDs of rows that the frameset leaves out are neither unknown nor wanted.
      const all = tree.found.map((leaf) => idIn(tree, leaf, idColumns));
      const { unknownNote } = unmatchedIds(table.path, rows.keys(), all);
      const { absentNote } = unmatchedIds(table.path, rows.keys(), wanted);
      for (const note of [unknownNote, absentNote]) if (note) this.#study.warn(note);
    }
    return { table, column, idColumns, rows };
  }
}

/** Refuses those of these sources whose tables cannot be read or joined as a whole. */
export async function checkTables(study: Study, names: ReadonlySet<string>): Promise<void> {
  const sources = study.model.columns.filter(
    (column): column is Source => column.kind === "source" && column.spec.table !== undefined && names.has(column.name),
  );
  if (sources.length === 0) return;
  const reader = new TableSources(study, (await selectRows(study, [])).tree);
  for (const source of sources) {
    const context = { path: ["sources", source.name], subject: `Source "${source.name}"` };
    await withErrorContext(context, () => reader.join(source));
  }
}
