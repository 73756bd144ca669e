import { canonicalJson, Memo, mapConcurrently } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { locateOutput } from "../../records/outputs.ts";
import { type RecordRef, readRecord, readRecords } from "../../records/record-ref.ts";
import type { InputRecord, Provenance } from "../../records/schema.ts";
import type { Keys } from "../../store/contract/items.ts";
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

/** A link's `gap` when its item has no record. */
export const NO_RECORD = "there is no record of how it was made";

/** Finds the cells that records name as their inputs. */
export class InputFinder {
  readonly #study: Study;
  readonly #tree: FrameTree;

  constructor(study: Study, tree: FrameTree) {
    this.#study = study;
    this.#tree = tree;
  }

  /** The column and row of an input in a record of `reader`, or else the reason why they cannot be found. */
  find(input: InputRecord, reader: TreeRow): { column: Source | Sink; row: TreeRow } | string {
    const column = this.#study.model.columns.find(({ name }) => name === input.column);
    if (!column) return "its column is no longer in the frameset";
    const { rowFrequency } = column;
    const row =
      input.row === undefined
        ? this.#tree.related(reader, rowFrequency)[0]
        : this.#tree.labelled(rowFrequency, input.row);
    return row ? { column, row } : "its row is no longer in the frameset";
  }
}

/** Follows records back to the raw data. An item that several steps read is one link. */
export class Chain {
  readonly links: ChainLink[] = [];
  readonly #study: Study;
  readonly #finder: InputFinder;
  readonly #indexes = new Map<string, number>();
  readonly #refs = new Memo<Sink, TreeRow, Promise<RecordRef[]>>();
  readonly #signal: AbortSignal | undefined;

  constructor(study: Study, tree: FrameTree, signal: AbortSignal | undefined) {
    this.#study = study;
    this.#signal = signal;
    this.#finder = new InputFinder(study, tree);
  }

  /** Adds the outputs that a record names, with all that they were made from, and returns their indexes. */
  async addOutputs(ref: RecordRef): Promise<number[]> {
    const indexes: number[] = [];
    for (const output of ref.record?.made?.outputs ?? []) {
      const { digest, files, value, keys: key = ref.keys } = output;
      const { uri } = locateOutput(this.#study, ref.row, output).stored;
      const link = { column: ref.column, row: ref.row.label, key, uri, digest, files, value };
      indexes.push(await this.#add(link, async () => ref));
    }
    return indexes;
  }

  /** `findRecord` returns the item's record, or the reason why there is none, or undefined for raw data. */
  async #add(link: ChainLink, findRecord: () => Promise<RecordRef | string | undefined>): Promise<number> {
    const identity = canonicalJson([link.column, link.row, link.key, link.digest]);
    const known = this.#indexes.get(identity);
    if (known !== undefined) return known;
    const index = this.links.length;
    this.links.push(link);
    this.#indexes.set(identity, index);
    const ref = await findRecord();
    if (typeof ref === "string") link.gap = ref;
    else if (ref?.record?.made) link.step = await this.#addStep(ref.record.made, ref.row);
    return index;
  }

  /** Adds a record's inputs to the chain, and returns the record with links to them. */
  async #addStep(provenance: Provenance, row: TreeRow): Promise<ChainStep> {
    const { inputs, outputs: _outputs, cardinality: _cardinality, read = [], ...made } = provenance;
    const isInput = (other: InputRecord): boolean =>
      inputs.some(({ column, digest }) => column === other.column && digest === other.digest);
    const alsoRead = read.filter((other) => !isInput(other));
    const link = async (input: InputRecord) => ({ field: input.field, link: await this.#addInput(input, row) });
    const linked = await mapConcurrently([...inputs, ...alsoRead], 1, link, { signal: this.#signal });
    // A decision updates the record's recipe, but the chain shows the recipe that ran.
    const recipe = made.decisions?.find(({ replaced }) => replaced)?.replaced ?? made.recipe;
    return { ...made, recipe, inputs: linked };
  }

  #addInput(input: InputRecord, reader: TreeRow): Promise<number> {
    const { column, keys: key = {}, uri, from, digest, files, value } = input;
    const cell = this.#finder.find(input, reader);
    const row = typeof cell === "string" ? (input.row ?? reader.label) : cell.row.label;
    return this.#add({ column, row, key, uri, from, digest, files, value }, async () => {
      if (typeof cell === "string") return cell;
      if (cell.column.kind === "source") return undefined;
      return this.#findRecord(cell.column, cell.row, key, digest);
    });
  }

  /** A record counts only if it describes the same content that was read. */
  async #findRecord(sink: Sink, row: TreeRow, key: Keys, digest: string): Promise<RecordRef | string> {
    const study = this.#study;
    const refs = await this.#refs.get(sink, row, async () =>
      sink.many ? readRecords(study, row, sink.name) : [await readRecord(study, row, sink.name, {})],
    );
    const wanted = canonicalJson(key);
    for (const ref of refs) {
      const output = ref.record?.made?.outputs.find(({ keys = ref.keys }) => canonicalJson(keys) === wanted);
      if (output) return output.digest === digest ? ref : "it has been replaced since, and its record with it";
    }
    return NO_RECORD;
  }
}
