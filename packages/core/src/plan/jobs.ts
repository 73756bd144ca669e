import { canonicalJson } from "@frametree/base";
import type { Variant } from "../definition/parameters.ts";
import type { InputWire, Pipeline } from "../definition/pipeline.ts";
import type { Keys } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import { type Cell, type CellItem, describeKeys, keysAgree } from "./cell.ts";
import { withoutPartialRows } from "./inputs.ts";
import { pairByKeys } from "./pairing.ts";

/** One item going into a task's input. */
export interface InputBinding {
  readonly wire: InputWire;
  readonly row: TreeRow;
  readonly item: CellItem;
}

/** One run of a task: a pipeline on a row, for one combination of items and parameters. */
export interface Job {
  readonly pipeline: Pipeline;
  readonly row: TreeRow;
  readonly keys: Keys;
  readonly variant: Variant;
  /** In the order of the wires, then of rows, then of items. */
  readonly bindings: readonly InputBinding[];
  /** Whether it stands in for runs over items that are not known. */
  readonly isPlaceholder: boolean;
}

/** The cells that each wire brings to a row. */
export type InputCells = ReadonlyMap<InputWire, readonly Cell[]>;

/** One stand-in item for each setting of the `per` keys among the items of the list inputs. */
function groupsIn(feeds: InputCells, per: readonly string[]): CellItem[] {
  const groups = new Map<string, CellItem>();
  for (const [wire, cells] of feeds) {
    for (const { keys, isPlaceholder } of wire.port.list && wire.column.many
      ? cells.flatMap((cell) => cell.items)
      : []) {
      const group = pick(keys, per);
      if (!isPlaceholder || Object.keys(group).length > 0)
        groups.set(canonicalJson(group), { keys: group, state: "present" });
    }
  }
  return [...groups.values()];
}

const pick = (keys: Keys, names: readonly string[]): Keys =>
  Object.fromEntries(Object.entries(keys).filter(([name]) => names.includes(name)));

/** The runs of a pipeline on one row: one, or one for each pairing of the items that it takes singly and of its settings. */
export function expandJobs(pipeline: Pipeline, row: TreeRow, feeds: InputCells): Job[] {
  const { per, variants } = pipeline;
  const sides = new Map<InputWire | "per", readonly CellItem[]>();
  for (const [wire, [cell]] of feeds) if (wire.splits) sides.set(wire, cell?.items ?? []);
  if ([...sides.values()].some((items) => items.length === 0)) return [];
  const groups = per.length > 0 ? groupsIn(feeds, per) : undefined;
  if (groups) sides.set("per", groups);

  const jobs = new Map<string, Job>();
  for (const pairing of pairByKeys(sides)) {
    for (const variant of variants.filter(({ keys }) => keysAgree(keys, pairing.keys))) {
      const keys = { ...pairing.keys, ...variant.keys };
      const identity = canonicalJson(keys);
      const isRepeat = jobs.has(identity);
      const itemsOf = (wire: InputWire, { items }: Cell): readonly CellItem[] => {
        if (wire.splits) return [isRepeat ? repeated(keys) : (pairing.items.get(wire) ?? unpaired(pairing.keys))];
        if (!wire.column.many && items.length === 0) return [NOT_GIVEN];
        if (!groups) return items;
        const members = items.filter((item) => keysAgree(pick(keys, per), item.keys));
        return members.length > 0 ? members : [unpaired(pick(keys, per))];
      };
      const all = [...feeds].flatMap(([wire, cells]) =>
        cells.flatMap((cell) => itemsOf(wire, cell).map((item) => ({ wire, row: cell.row, item }))),
      );
      const uses = pipeline.allowMissing ? withoutPartialRows(all) : all;
      const standsIn = groups?.length === 0 || uses.some(({ wire, item }) => wire.splits && item.isPlaceholder);
      jobs.set(identity, { pipeline, row, keys, variant, bindings: uses, isPlaceholder: standsIn });
    }
  }
  return [...jobs.values()];
}

/** Stands for an optional output that its task did not give, as that cell is `done` and has no item. */
const NOT_GIVEN: CellItem = { keys: {}, state: "missing", reason: "its task gave no such output", isWithdrawn: true };

const unpaired = (keys: Keys): CellItem => ({
  keys: {},
  state: "missing",
  reason: `none of its items pairs with ${describeKeys(keys)}`,
});

const repeated = (keys: Keys): CellItem => ({
  keys: {},
  state: "ambiguous",
  reason: `several of its items pair with ${describeKeys(keys)}`,
});

/** A pipeline on one row. */
export interface Step {
  readonly pipeline: Pipeline;
  readonly row: TreeRow;
}

export function describeJob({ pipeline, row, keys }: Job): string {
  const described = describeKeys(keys);
  return `${pipeline.name} on ${row}${described && ` (${described})`}`;
}
