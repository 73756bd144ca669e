import type { CellData, ColumnData, ItemData, ReportData, StateLook } from "../../src/model/data.ts";

export const study: ReportData = JSON.parse(document.getElementById("data")?.textContent ?? "");

/** A cell as the grid shows it. */
export interface CellPosition {
  readonly row: number;
  readonly column: ColumnData;
}

export const allRows: readonly number[] = study.rows.map((_, row) => row);

export function required<T>(value: T | undefined): T {
  if (value === undefined) throw new Error("The report's data are damaged; write it again.");
  return value;
}

export const cellAt = ({ row, column }: CellPosition): CellData =>
  required(column.cells[column.coarse?.cellOfRow[row] ?? row]);

export const itemsOf = (cell: CellData): readonly ItemData[] => cell.items ?? [cell];

export const lookOf = ({ state }: Pick<ItemData, "state">): StateLook => required(study.states[state]);

export const textAt = (index: number | undefined): string => (index === undefined ? "" : required(study.texts[index]));

/** The label of a cell's own row, which is empty for the whole study. */
export function labelAt({ row, column: { coarse } }: CellPosition): string {
  return coarse ? required(coarse.labels[required(coarse.cellOfRow[row])]) : required(study.rows[row]).label;
}

export const rowName = (position: CellPosition): string => labelAt(position) || "the whole study";

/** Each cell of a column once, at the first row that shows it. */
export function positionsOf(column: ColumnData): CellPosition[] {
  const seen = new Set<CellData>();
  const positions: CellPosition[] = [];
  for (const row of allRows) {
    const cell = cellAt({ row, column });
    if (seen.has(cell)) continue;
    seen.add(cell);
    positions.push({ row, column });
  }
  return positions;
}

/** How many cells of these columns have each state, for the states that some have. */
export function countStates(columns: readonly ColumnData[]): { state: number; count: number }[] {
  const counts = study.states.map((_, state) => ({ state, count: 0 }));
  for (const { cells } of columns) {
    for (const { state } of cells) required(counts[state]).count++;
  }
  return counts.filter(({ count }) => count > 0);
}
