import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import { type CellStatus, cellStatus, mapCells } from "../../plan/status.ts";
import type { TreeRow } from "../../tree/row.ts";
import { planRows } from "../plan-rows.ts";
import { VersionTally } from "./mixed-versions.ts";
import { OutdatedInputs } from "./outdated-inputs.ts";

/** The state of each cell of some columns. It warns of mixed versions of a tool, and of outdated inputs. */
export async function listStatuses(
  study: Study,
  columns: readonly (Source | Sink)[],
  options: RowOptions,
): Promise<CellStatus[]> {
  const { planner, selection } = await planRows(study, columns, { ...options, cellsOnly: true });
  const versions = new VersionTally();
  const outdated = new OutdatedInputs();
  const readStatus = async (column: Source | Sink, row: TreeRow): Promise<CellStatus> => {
    const cell = await planner.cell(column, row);
    versions.add(cell);
    outdated.add(cell);
    return cellStatus(cell);
  };
  const statuses = await mapCells(planner, selection, columns, readStatus, options);
  versions.warn(study, options.include);
  outdated.warn(study);
  return statuses;
}
