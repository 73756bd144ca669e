import type { ColumnRef, RowOptions } from "@frametree/core";

export interface ReportOptions<F extends string = string> extends Pick<RowOptions<F>, "include" | "signal"> {
  /** The default is all of them. */
  readonly columns?: readonly ColumnRef[];
  /** The default is the dataset's name. */
  readonly title?: string;
  /** Whether to draw slices of NIfTI columns, as is the default. */
  readonly images?: boolean;
  /** How many images to draw at most, from the first row on. The default is 1,000. */
  readonly maxImages?: number;
  /** For a column of masks, the column of images to draw them over. The default is what they were made from. */
  readonly overlays?: Readonly<Record<string, string>>;
  /** Whether to include what failed tasks printed, as is the default. */
  readonly logs?: boolean;
  /** Called as the cells are read, and then as each image is drawn. */
  readonly onProgress?: (progress: { stage: "cells" | "images"; finished: number; total: number }) => void;
  /** The default is a process warning. */
  readonly onWarning?: (message: string) => void;
}
