import { canonicalJson, Memo, mapConcurrently } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { locateOutput } from "../../records/outputs.ts";
import { type RecordRef, readRecord, readRecords } from "../../records/record-ref.ts";
import type { InputRecord, OutputRecord, Provenance } from "../../records/schema.ts";
import type { Keys } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { FrameTree } from "../../tree/tree.ts";

/** How an item was made, as its record says. Each input is the index of a link in the chain. */
export interface ChainStep extends Omit<Provenance, "inputs" | "outputs" | "read" | "cardinality"> {
  readonly inputs: readonly { readonly field: string; readonly link: number }[];
}

/** One version of one item: an output, or an input as it was when it was read. */
export interface ChainLink extends Pick<InputRecord, "uri" | "from" | "files" | "value" | "digest"> {
  readonly column: string;
  readonly row: string;
  readonly key: Keys;
  /** Absent where the chain ends: at raw data, or for the reason in `gap`. */
  step?: ChainStep;
  gap?: string;
}

/** Finds the cells that records name as their inputs. */
export class InputFinder {
  readonly #study: Study;
  readonly #tree: FrameTree;

  constructor(study: Study, tree: FrameTree) {
    this.#study = study;
    this.#tree = tree;
  }

  /** The column and row of an input of a record of `reader`, or else why they are not to be found. */
  find(input: InputRecord, reader: TreeRow): [Source | Sink, TreeRow] | string {
    const column = this.#study.model.columns.find(({ name }) => name === input.column);
    if (!column) return "its column is no longer in the frameset";
    const { rowFrequency } = column;
    const row =
      input.row === undefined
        ? this.#tree.related(reader, rowFrequency)[0]
        : this.#tree.labelled(rowFrequency, input.row);
    return row ? [column, row] : "its row is no longer in the frameset";
  }
}

/** Follows records back to the raw data. An item that several steps read is one link. */
export class Chain {
  readonly links: ChainLink[] = [];
  readonly #study: Study;
  readonly #finder: InputFinder;
  readonly #indexes = new Map<string, number>();
  readonly #slots = new Memo<Sink, TreeRow, Promise<RecordRef[]>>();
  readonly #signal: AbortSignal | undefined;

  constructor(study: Study, tree: FrameTree, signal: AbortSignal | undefined) {
    this.#study = study;
    this.#signal = signal;
    this.#finder = new InputFinder(study, tree);
  }

  /** Adds the outputs that a record names, with all that they were made from, and gives their indexes. */
  async addOutputs(slot: RecordRef): Promise<number[]> {
    const indexes: number[] = [];
    for (const output of slot.record?.made?.outputs ?? []) {
      const { digest, files, value, keys: key = slot.keys } = output;
      const { uri } = locateOutput(this.#study, slot.row, output).stored;
      const link = { column: slot.column, row: slot.row.label, key, uri, digest, files, value };
      indexes.push(await this.#add(link, async () => slot));
    }
    return indexes;
  }

  /** `maker` gives the record of the item, or why there is none, or nothing for raw data. */
  async #add(link: ChainLink, maker: () => Promise<RecordRef | string | undefined>): Promise<number> {
    const identity = canonicalJson([link.column, link.row, link.key, link.digest]);
    const known = this.#indexes.get(identity);
    if (known !== undefined) return known;
    const index = this.links.push(link) - 1;
    this.#indexes.set(identity, index);
    const slot = await maker();
    if (typeof slot === "string") link.gap = slot;
    else if (slot?.record?.made) link.step = await this.#stepOf(slot.record.made, slot.row);
    return index;
  }

  async #stepOf(
    { inputs, outputs: _, cardinality: __, read = [], ...made }: Provenance,
    row: TreeRow,
  ): Promise<ChainStep> {
    const alsoRead = read.filter(
      (one) => !inputs.some(({ column, digest }) => column === one.column && digest === one.digest),
    );
    const link = async (input: InputRecord) => ({ field: input.field, link: await this.#addInput(input, row) });
    const linked = await mapConcurrently([...inputs, ...alsoRead], 1, link, { signal: this.#signal });
    // A decision brings the record's recipe up to date, but the chain tells what ran.
    const recipe = made.decisions?.find(({ replaced }) => replaced)?.replaced ?? made.recipe;
    return { ...made, recipe, inputs: linked };
  }

  #addInput(input: InputRecord, reader: TreeRow): Promise<number> {
    const { column, keys: key = {}, uri, from, digest, files, value } = input;
    const found = this.#finder.find(input, reader);
    const row = typeof found === "string" ? (input.row ?? reader.label) : found[1].label;
    return this.#add({ column, row, key, uri, from, digest, files, value }, async () => {
      if (typeof found === "string") return found;
      return found[0].kind === "sink" ? this.#makerOf(found[0], found[1], key, digest) : undefined;
    });
  }

  /** A record counts only if it is of the very content that was read. */
  async #makerOf(sink: Sink, row: TreeRow, key: Keys, digest: string): Promise<RecordRef | string> {
    const study = this.#study;
    const slots = await this.#slots.get(sink, row, async () =>
      sink.many ? readRecords(study, row, sink.name) : [await readRecord(study, row, sink.name, {})],
    );
    const outputOf = (slot: RecordRef): OutputRecord | undefined =>
      slot.record?.made?.outputs.find(({ keys = slot.keys }) => canonicalJson(keys) === canonicalJson(key));
    const slot = slots.find(outputOf);
    if (!slot) return "there is no record of how it was made";
    return outputOf(slot)?.digest === digest ? slot : "it has been replaced since, and its record with it";
  }
}
