// Turns a step into jobs. It is pure: the planner reads the cells.

import { canonicalJson } from "@frametree/base";
import type { InputWire, Pipeline } from "../definition/pipeline.ts";
import type { Keys } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { Cell, CellItem } from "./cell.ts";
import { describeKeys } from "./cell.ts";
import type { InputBinding, Job } from "./job.ts";
import { KeyIndex } from "./key-index.ts";
import type { Pairing } from "./pairing.ts";
import { pairByKeys } from "./pairing.ts";
import { withoutPartialRows } from "./readiness.ts";

/** The cells that each wire brings to a row. */
export type InputCells = ReadonlyMap<InputWire, readonly Cell[]>;

/** What items are paired across: each wire that gives one item at a time, and the groups that `per` makes. */
type Side = InputWire | "per";

/** Takes the place of an optional output that its task did not give. That cell is `done`, but has no item. */
const NOT_GIVEN: CellItem = { keys: {}, state: "missing", reason: "its task gave no such output", isWithdrawn: true };

function noPartner(keys: Keys): CellItem {
  return { keys: {}, state: "missing", reason: `none of its items pairs with ${describeKeys(keys)}` };
}

function severalPartners(keys: Keys): CellItem {
  return { keys: {}, state: "ambiguous", reason: `several of its items pair with ${describeKeys(keys)}` };
}

function pickKeys(keys: Keys, names: readonly string[]): Keys {
  return Object.fromEntries(Object.entries(keys).filter(([name]) => names.includes(name)));
}

/** One item for each combination of values that the `per` keys have among the items of the list inputs. */
function perGroups(inputs: InputCells, per: readonly string[]): CellItem[] {
  const groups = new Map<string, CellItem>();
  for (const [wire, cells] of inputs) {
    if (!wire.port.list || !wire.column.many) continue;
    for (const item of cells.flatMap((cell) => cell.items)) {
      const keys = pickKeys(item.keys, per);
      if (item.isPlaceholder && Object.keys(keys).length === 0) continue;
      groups.set(canonicalJson(keys), { keys, state: "present" });
    }
  }
  return [...groups.values()];
}

const indexes = new WeakMap<Cell, KeyIndex<CellItem>>();

/** The items that a wire which does not split takes from a cell: all of them, or those of the job's `per` group. */
function unsplitItems(cell: Cell, per: readonly string[], keys: Keys): readonly CellItem[] {
  if (!cell.column.many && cell.items.length === 0) return [NOT_GIVEN];
  if (per.length === 0) return cell.items;
  const index = indexes.get(cell) ?? new KeyIndex(cell.items);
  indexes.set(cell, index);
  const group = pickKeys(keys, per);
  const members = index.agreeing(group);
  return members.length > 0 ? members : [noPartner(group)];
}

/** The jobs of a step: one for each pairing of the items that it takes singly, and for each setting of its sweep. */
export function expandJobs(pipeline: Pipeline, row: TreeRow, inputs: InputCells): Job[] {
  const { per } = pipeline;
  const variants = new KeyIndex(pipeline.variants);
  const sides = new Map<Side, readonly CellItem[]>();
  for (const [wire, [cell]] of inputs) {
    if (!wire.splits) continue;
    if (!cell || cell.items.length === 0) return [];
    sides.set(wire, cell.items);
  }
  if (per.length > 0) sides.set("per", perGroups(inputs, per));
  const hasNoGroup = sides.get("per")?.length === 0;

  const bind = (pairing: Pairing<Side, CellItem>, keys: Keys, isRepeat: boolean): InputBinding[] => {
    const bindings: InputBinding[] = [];
    for (const [wire, cells] of inputs) {
      for (const cell of cells) {
        let items: readonly CellItem[];
        if (!wire.splits) items = unsplitItems(cell, per, keys);
        else if (isRepeat) items = [severalPartners(keys)];
        else items = [pairing.items.get(wire) ?? noPartner(pairing.keys)];
        for (const item of items) bindings.push({ wire, row: cell.row, item });
      }
    }
    // `slice` drops the spare capacity of the array, which is kept for every job of a plan.
    return pipeline.allowMissing ? withoutPartialRows(bindings) : bindings.slice();
  };

  const jobs = new Map<string, Job>();
  for (const pairing of pairByKeys(sides)) {
    for (const variant of variants.agreeing(pairing.keys)) {
      const keys = { ...pairing.keys, ...variant.keys };
      const identity = canonicalJson(keys);
      const bindings = bind(pairing, keys, jobs.has(identity));
      const isPlaceholder = hasNoGroup || bindings.some(({ wire, item }) => wire.splits && item.isPlaceholder);
      jobs.set(identity, { pipeline, row, keys, variant, bindings, isPlaceholder });
    }
  }
  return [...jobs.values()];
}
