import { FormatError, Memo, naturalOrder, remembered } from "@frametree/base";
import { fallbackAxis, type Source } from "../definition/columns.ts";
import type { Choice } from "../definition/schema.ts";
import type { Study } from "../definition/study.ts";
import { type Content, readContent } from "../records/content.ts";
import type { Entry, Stored } from "../store/store.ts";
import { withoutPrefix } from "../tree/criteria.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import type { Cell, CellItem } from "./cell.ts";
import { because, sourceItems, withdrawn } from "./source-cells.ts";
import { TableSources } from "./table-sources.ts";

/** How many rows' listings are remembered for their other sources. One may hold every slice of every series. */
const LISTED_ROWS = 128;

/** The cells of source columns, each matched once. */
export class Sources {
  readonly #study: Study;
  readonly #tree: FrameTree;
  readonly #tables: TableSources;
  readonly #choices = new Memo<string, string, Choice[]>();
  readonly #listings = new Map<TreeRow, Map<string, Promise<readonly Entry[]>>>();
  readonly #own = new Memo<Source, TreeRow, Promise<CellItem[]>>();
  readonly #checked = new Memo<Source, TreeRow, Promise<Cell>>();
  readonly #contents = new Map<CellItem, Promise<Content | undefined>>();

  constructor(study: Study, tree: FrameTree) {
    this.#study = study;
    this.#tree = tree;
    this.#tables = new TableSources(study, tree);
    for (const choice of study.model.definition.choices) {
      if (choice.column !== undefined)
        this.#choices.get(choice.column, withoutPrefix(choice.row), () => []).push(choice);
    }
  }

  /** A cell by names alone. */
  async match(column: Source, row: TreeRow): Promise<Cell> {
    const items = await this.#ownItems(column, row);
    const isWanting = column.spec.fallback !== undefined && items[0]?.state === "missing";
    return { row, column, items: (isWanting && (await this.#borrow(column, row))) || items };
  }

  /** A cell whose items are also known to have their content here. */
  cell(column: Source, row: TreeRow): Promise<Cell> {
    return this.#checked.get(column, row, async () => {
      const { items } = await this.match(column, row);
      return { row, column, items: await Promise.all(items.map((item) => this.#checkedItem(item))) };
    });
  }

  /** What an item holds, read once however many rows share it. */
  content(item: CellItem, column: Cell["column"]): Content | Promise<Content | undefined> | undefined {
    if (item.content || !item.stored) return item.content;
    const content = this.#contents.get(item) ?? this.#observe(item, item.stored, column);
    this.#contents.set(item, content);
    return content;
  }

  /** Forgets what an item holds, as it has been seen to change. */
  forget(item: CellItem): void {
    this.#contents.delete(item);
  }

  /** Content that is not here is known only if the store can give the checksum of every member. */
  async #observe({ state }: CellItem, stored: Stored, { datatype }: Cell["column"]): Promise<Content | undefined> {
    const observing = readContent(this.#study.store, stored, datatype);
    if (state !== "unfetched" || stored.kind === "field") return observing;
    const content = await observing.catch((error: unknown) =>
      error instanceof FormatError ? undefined : Promise.reject(error),
    );
    return Object.keys(stored.members).every((role) => content?.files?.[role]) ? content : undefined;
  }

  async #checkedItem(item: CellItem): Promise<CellItem> {
    try {
      const why = item.stored?.kind === "fileset" ? await this.#study.store.whyUnfetched(item.stored) : undefined;
      if (why === undefined) return item;
      const reason = `content not fetched: ${why}; fetch it, with git annex get or datalad get in a clone`;
      return { ...item, state: "unfetched", reason };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      return { ...item, state: "invalid", reason: error.message.replace(/\.$/, "") };
    }
  }

  /** The choices about a cell. Each names its row by label or by ID. */
  choicesFor(source: Source, row: TreeRow): Choice[] {
    if (this.#study.model.definition.choices.length === 0) return [];
    const names = new Set([row.label, ...this.#tree.namesOf(row.leaves[0], row.kind.bits)].map(withoutPrefix));
    return [...names].flatMap((name) => this.#choices.peek(source.name, name) ?? []);
  }

  #ownItems(source: Source, row: TreeRow): Promise<CellItem[]> {
    return this.#own.get(source, row, async () => {
      const { store } = this.#study;
      const choices = this.choicesFor(source, row);
      const ban = choices.find(({ use, exclude }) => use === undefined && exclude === undefined);
      if (ban) return withdrawn(source, `it was left out${because(ban)}`);
      if (source.spec.table !== undefined) return this.#tables.items(source, row);
      return sourceItems({ store, row, source, choices, entries: () => this.#entries(source, row) });
    });
  }

  #entries({ selector: { owner }, datatype: { kind } }: Source, row: TreeRow): Promise<readonly Entry[]> {
    const known = this.#listings.get(row) ?? new Map<string, Promise<readonly Entry[]>>();
    this.#listings.set(row, known);
    const [oldest = row] = this.#listings.keys();
    if (this.#listings.size > LISTED_ROWS) this.#listings.delete(oldest);
    const origin = owner === null ? "primary" : "derived";
    const only = owner === null || owner === "*" ? undefined : owner;
    const list = () => this.#study.store.populateRow(row, origin, kind, only);
    return remembered(known, `${origin} ${kind} ${owner}`, list);
  }

  /** The items of the first or nearest other visit that has a match. Of two equally near, the earlier is taken. */
  async #borrow(source: Source, row: TreeRow): Promise<CellItem[] | undefined> {
    const { axes } = this.#study.model;
    const parent = axes.named(row.kind.bits & ~axes.bits(fallbackAxis(axes)));
    const visitOf = (other: TreeRow): string => other.idParts(fallbackAxis(axes)).join();
    const visits = this.#tree
      .related(row, parent)
      .flatMap((subject) => this.#tree.related(subject, row.frequency))
      .sort((a, b) => naturalOrder(visitOf(a), visitOf(b)));
    const distance = (other: TreeRow): number => Math.abs(visits.indexOf(other) - visits.indexOf(row));
    for (const other of source.spec.fallback === "first"
      ? visits
      : visits.toSorted((a, b) => distance(a) - distance(b))) {
      const items = await this.#ownItems(source, other);
      if (items[0]?.state === "missing") continue;
      return items.map((item) => ({
        ...item,
        from: other,
        reason: `taken from ${other}${item.reason ? `, where ${item.reason}` : ""}`,
      }));
    }
    return undefined;
  }
}
