import { canonicalJson, hashText } from "@frametree/base";
import type { Sink } from "../definition/columns.ts";
import type { Variant } from "../definition/parameters.ts";
import type { InputWire, Pipeline } from "../definition/pipeline.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Keys } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { CellItem } from "./cell.ts";
import { keysInBrackets } from "./cell.ts";

/** A pipeline on one row. */
export interface Step {
  readonly pipeline: Pipeline;
  readonly row: TreeRow;
}

/** One item going into a task's input. */
export interface InputBinding {
  readonly wire: InputWire;
  readonly row: TreeRow;
  readonly item: CellItem;
  /** Whether the job goes without it, as its row lacks another input. */
  readonly isLeftOut?: boolean;
  /** What the record says of a source that has been rejected since. */
  readonly rejected?: readonly InputRecord[];
}

/** One run of a task: a step, for one combination of items and parameters. */
export interface Job extends Step {
  readonly keys: Keys;
  readonly variant: Variant;
  /** In the order of the wires, then of rows, then of items. */
  readonly bindings: readonly InputBinding[];
  /** Whether it represents runs over items that are not known yet. */
  readonly isPlaceholder: boolean;
}

export function describeJob({ pipeline, row, keys }: Job): string {
  return `${pipeline.name} on ${row}${keysInBrackets(keys)}`;
}

export function describeBinding({ wire, row, item }: InputBinding): string {
  const name = wire.column.name + keysInBrackets(item.keys);
  return wire.gathers ? `${name} of ${row}` : name;
}

/** The name of the claim on making a sink's item: that of its pipeline's job, or its own if no pipeline fills it. */
export function claimName(maker: Pipeline | Pick<Sink, "name">, row: TreeRow, keys: Keys): string {
  const isPipeline = "task" in maker;
  return hashText(canonicalJson([maker.name, isPipeline, row.frequency, row.label, keys]));
}

export const jobClaimName = ({ pipeline, row, keys }: Job): string => claimName(pipeline, row, keys);
