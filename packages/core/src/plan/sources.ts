import { FormatError, Memo, naturalOrder, remembered, withoutFullStop } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import type { Sink, Source } from "../definition/columns.ts";
import { fallbackAxis } from "../definition/columns.ts";
import type { Choice } from "../definition/schema.ts";
import type { Study } from "../definition/study.ts";
import type { Content } from "../records/content.ts";
import { isOutOfReach, isUnreadable, readContent, whyOutOfReach } from "../records/content.ts";
import type { Entry, Stored } from "../store/contract/items.ts";
import { withoutPrefix } from "../tree/criteria.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import type { Cell, CellItem } from "./cell.ts";
import { choiceReason } from "./narrow-matches.ts";
import { sourceItems } from "./source-cells.ts";
import { withdrawnItem } from "./source-items.ts";
import { TableSources } from "./table-sources.ts";

/** How many rows' listings are remembered for their other sources. One listing may hold every slice of every series. */
const LISTED_ROWS = 128;

/** The cells of source columns. Each is matched once. */
export class Sources {
  readonly #study: Study;
  readonly #tree: FrameTree;
  readonly #tables: TableSources;
  /** By column and row. */
  readonly #choices = new Memo<string, string, Choice[]>();
  readonly #listings = new Map<TreeRow, Map<string, Promise<readonly Entry[]>>>();
  readonly #ownItems = new Memo<Source, TreeRow, Promise<CellItem[]>>();
  readonly #cells = new Memo<Source, TreeRow, Promise<Cell>>();
  readonly #contents = new Map<CellItem, Promise<Content | undefined>>();

  constructor(study: Study, tree: FrameTree) {
    this.#study = study;
    this.#tree = tree;
    this.#tables = new TableSources(study, tree);
    for (const choice of study.model.definition.choices) {
      if (choice.column === undefined) continue;
      this.#choices.get(choice.column, withoutPrefix(choice.row), () => []).push(choice);
    }
  }

  /** A cell by names alone, without checking that the content of its items is here. */
  async match(column: Source, row: TreeRow): Promise<Cell> {
    const items = await this.#findOwnItems(column, row);
    if (column.spec.fallback === undefined || items[0]?.state !== "missing") return { row, column, items };
    return { row, column, items: (await this.#findFallbackItems(column, row)) ?? items };
  }

  /** A cell, in which an item whose content is not here is `unfetched`. */
  cell(column: Source, row: TreeRow): Promise<Cell> {
    return this.#cells.get(column, row, async () => {
      const { items } = await this.match(column, row);
      return { row, column, items: await Promise.all(items.map((item) => this.#checkIsFetched(item))) };
    });
  }

  /** What an item holds. It is read once, however many rows share it. */
  content(item: CellItem, column: Source | Sink): Content | Promise<Content | undefined> | undefined {
    if (item.content || !item.stored) return item.content;
    const content = this.#contents.get(item) ?? this.#readContent(item, item.stored, column.datatype);
    this.#contents.set(item, content);
    return content;
  }

  /** Forgets what an item holds, as it may have changed. */
  forget(item: CellItem): void {
    this.#contents.delete(item);
  }

  /** The choices about a cell. Each names its row by label or by ID. */
  choicesFor(source: Source, row: TreeRow): Choice[] {
    if (this.#study.model.definition.choices.length === 0) return [];
    const names = [row.label, ...this.#tree.namesOf(row.leaves[0], row.kind.bits)].map(withoutPrefix);
    return [...new Set(names)].flatMap((name) => this.#choices.peek(source.name, name) ?? []);
  }

  async #readContent({ state }: CellItem, stored: Stored, datatype: Datatype): Promise<Content | undefined> {
    const { store } = this.#study;
    if (state !== "unfetched" || stored.kind === "field") return readContent(store, stored, datatype);
    // Content that is not here is known only if the store can give the checksum of every member.
    try {
      const content = await readContent(store, stored, datatype);
      return Object.keys(stored.members).every((role) => content?.files?.[role]) ? content : undefined;
    } catch (error) {
      if (isUnreadable(error)) return undefined;
      throw error;
    }
  }

  async #checkIsFetched(item: CellItem): Promise<CellItem> {
    if (item.stored?.kind !== "fileset") return item;
    try {
      const reason = await this.#study.store.whyUnfetched(item.stored);
      return reason === undefined ? item : { ...item, state: "unfetched", reason };
    } catch (error) {
      if (isOutOfReach(error)) return { ...item, state: "unfetched", reason: whyOutOfReach(error) };
      if (!(error instanceof FormatError)) throw error;
      return { ...item, state: "invalid", reason: withoutFullStop(error.message) };
    }
  }

  /** The items in the row itself, before any fallback. */
  #findOwnItems(source: Source, row: TreeRow): Promise<CellItem[]> {
    return this.#ownItems.get(source, row, async () => {
      const choices = this.choicesFor(source, row);
      const leftOut = choices.find(({ use, exclude }) => use === undefined && exclude === undefined);
      if (leftOut) return [withdrawnItem(source, `it was left out${choiceReason(leftOut)}`)];
      if (source.spec.table !== undefined) return [await this.#tables.item(source, row)];
      const { store } = this.#study;
      return sourceItems({ store, row, source, choices, entries: () => this.#listEntries(source, row) });
    });
  }

  #listEntries({ selector: { owner }, datatype: { kind } }: Source, row: TreeRow): Promise<readonly Entry[]> {
    const listings = this.#listings.get(row) ?? new Map<string, Promise<readonly Entry[]>>();
    this.#listings.set(row, listings);
    if (this.#listings.size > LISTED_ROWS) {
      const [oldest = row] = this.#listings.keys();
      this.#listings.delete(oldest);
    }
    const origin = owner === null ? "primary" : "derived";
    const onlyOwner = owner === null || owner === "*" ? undefined : owner;
    const list = (): Promise<readonly Entry[]> => this.#study.store.populateRow(row, origin, kind, onlyOwner);
    return remembered(listings, `${origin} ${kind} ${owner}`, list);
  }

  /** The subject's visits in the order in which a fallback tries them. Of two equally near, the earlier comes first. */
  #fallbackRows(source: Source, row: TreeRow): TreeRow[] {
    const { axes } = this.#study.model;
    const visitAxis = fallbackAxis(axes);
    const subjectFrequency = axes.named(row.kind.bits & ~axes.bits(visitAxis));
    const visitId = (other: TreeRow): string => other.idParts(visitAxis).join();
    const visits = this.#tree
      .related(row, subjectFrequency)
      .flatMap((subject) => this.#tree.related(subject, row.frequency))
      .sort((a, b) => naturalOrder(visitId(a), visitId(b)));
    if (source.spec.fallback === "first") return visits;
    const distance = (other: TreeRow): number => Math.abs(visits.indexOf(other) - visits.indexOf(row));
    return visits.toSorted((a, b) => distance(a) - distance(b));
  }

  async #findFallbackItems(source: Source, row: TreeRow): Promise<CellItem[] | undefined> {
    for (const other of this.#fallbackRows(source, row)) {
      const items = await this.#findOwnItems(source, other);
      if (items[0]?.state === "missing") continue;
      return items.map((item) => {
        const reason = item.reason ? `taken from ${other}, where ${item.reason}` : `taken from ${other}`;
        // A bad choice belongs to the other row.
        return { ...item, from: other, reason, isBadChoice: false };
      });
    }
    return undefined;
  }
}
