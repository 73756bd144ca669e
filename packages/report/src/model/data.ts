// All that a report holds. The page's script reads it, so this file imports nothing.

export type Tone = "good" | "waiting" | "absent" | "attention" | "bad";

export interface StateLook {
  readonly name: string;
  /** Tells the state apart without colour. */
  readonly symbol: string;
  readonly tone: Tone;
  readonly meaning: string;
}

/** Names and values, to be shown as they are. */
export type Facts = readonly (readonly [name: string, value: string])[];

/** How one result was made. */
export interface ResultRecord {
  /** An index into `methods`. */
  readonly method: number;
  /** When it was finished, in seconds since 1970. */
  readonly at: number;
  readonly seconds: number;
  readonly inputs: readonly string[];
  /** What is true of this result alone: its checksum, command line and the decisions about it. */
  readonly checksum?: string;
  readonly command?: string;
  readonly decisions?: readonly string[];
}

export interface Picture {
  /** A PNG of three slices, as a data URL. There is none if the image could not be drawn. */
  readonly url?: string;
  readonly caption: string;
}

export interface ItemData {
  /** An index into `states`. */
  readonly state: number;
  /** Indices into `texts`. */
  readonly reason?: number;
  readonly log?: number;
  /** Only in a cell that holds many: `run=1` and the like. */
  readonly keys?: readonly string[];
  /** A finite number, or else text. */
  readonly value?: number | string;
  /** The label of the row that it is borrowed from. */
  readonly from?: string;
  readonly made?: ResultRecord;
  readonly picture?: Picture;
  outlier?: "high" | "low";
}

/** A cell is its one item, unless it holds many. */
export interface CellData extends ItemData {
  readonly items?: readonly ItemData[];
}

export interface ColumnData {
  readonly name: string;
  readonly kind: "source" | "sink";
  readonly datatype: string;
  readonly holds: "numbers" | "values" | "files";
  readonly rowFrequency: string;
  readonly help: string | null;
  /** The source columns that can be left out if a cell of this one looks bad, by index. */
  readonly scans: readonly number[];
  readonly cells: readonly CellData[];
  /** For a column coarser than the grid: the label of each cell's row, and the cell of each of the grid's rows. */
  readonly coarse?: { readonly labels: readonly string[]; readonly cellOfRow: readonly number[] };
}

/** A value in a plot: the first row that shows it, its index in its cell, and the value. */
export type Point = readonly [row: number, item: number, value: number];

export interface Box {
  /** Its ID on each axis of the plot. */
  readonly labels: readonly string[];
  /** The lower whisker, the three quartiles and the upper whisker. */
  readonly summary: readonly [number, number, number, number, number];
  readonly points: readonly Point[];
}

export interface Plot {
  readonly column: number;
  readonly title: string;
  readonly axes: readonly string[];
  readonly boxes: readonly Box[];
}

export interface Position {
  readonly x: number;
  readonly y: number;
}

export interface DiagramNode extends Position {
  readonly kind: "source" | "sink" | "pipeline";
  readonly name: string;
  readonly detail: string;
  readonly width: number;
  readonly height: number;
}

export interface Diagram {
  readonly width: number;
  readonly height: number;
  readonly nodes: readonly DiagramNode[];
  readonly edges: readonly (readonly Position[])[];
}

export interface Credits {
  /** A draft of a methods section, by paragraph. */
  readonly text: readonly string[];
  readonly pipelines: readonly { readonly name: string; readonly facts: Facts }[];
  readonly software: readonly { readonly name: string; readonly version: string; readonly results: number }[];
  readonly citations: readonly string[];
}

export interface ReportData {
  readonly title: string;
  readonly generated: string;
  readonly version: string;
  readonly rowFrequency: string;
  readonly idColumns: readonly string[];
  readonly rows: readonly { readonly label: string; readonly ids: readonly (string | null)[] }[];
  readonly columns: readonly ColumnData[];
  readonly states: readonly StateLook[];
  readonly texts: readonly string[];
  /** What many results have in common: the task, its parameters and the software. */
  readonly methods: readonly Facts[];
  readonly plots: readonly Plot[];
  readonly diagram: Diagram;
  readonly credits: Credits;
}
