import { basename } from "node:path";
import { warn } from "@frametree/base";
import {
  type Axes,
  type Column,
  type FrameSet,
  type Grid,
  type GridCell,
  type GridItem,
  type PipelineDescription,
  VERSION,
} from "@frametree/core";
import { Decimal, type FieldValue, fieldToJson } from "@frametree/formats";
import { creditsOf } from "./content/credits.ts";
import { layOutDiagram } from "./content/diagram.ts";
import { LOOKS } from "./content/looks.ts";
import { plotsOf } from "./content/plots.ts";
import { RecordSummaries } from "./content/records.ts";
import { Redactor } from "./content/redact.ts";
import { drawPictures } from "./images/pictures.ts";
import type { CellData, ColumnData, ItemData, Picture, Plot, ReportData } from "./model/data.ts";
import type { ReportOptions } from "./model/options.ts";

const STATE_NAMES = Object.keys(LOOKS);
const LOG_CHARACTERS = 8000;

function shownValue(value: FieldValue | undefined): ItemData["value"] {
  if (value === undefined || (typeof value === "number" && Number.isFinite(value))) return value;
  return typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
}

/** The end of a long log. It starts at a whole line, because a secret is recognised by the name before it. */
function logTail(log: string): string {
  if (log.length <= LOG_CHARACTERS) return log;
  return `[the start was left out]\n${log.slice(-LOG_CHARACTERS).replace(/^.*\n?/, "")}`;
}

/** Turns cells into the page's data, keeping each text once. */
class CellEncoder {
  readonly texts: string[] = [];
  readonly records: RecordSummaries;
  readonly #indices = new Map<string, number>();
  readonly #redactor: Redactor;
  readonly #pictures: ReadonlyMap<GridItem, Picture>;
  readonly #hasLogs: boolean;

  constructor(redactor: Redactor, pictures: ReadonlyMap<GridItem, Picture>, hasLogs: boolean) {
    this.records = new RecordSummaries(redactor);
    this.#redactor = redactor;
    this.#pictures = pictures;
    this.#hasLogs = hasLogs;
  }

  cell(cell: GridCell, { many }: Column): CellData {
    const { state, items } = cell;
    if (!many && items[0]) return this.#item(items[0]);
    const keyed = items.map((item) => ({
      ...this.#item(item),
      keys: Object.entries(item.key).map((pair) => pair.join("=")),
    }));
    return { state: STATE_NAMES.indexOf(state), reason: this.#reason(cell), items: keyed };
  }

  #item(item: GridItem): ItemData {
    const picture = this.#pictures.get(item);
    return {
      state: STATE_NAMES.indexOf(item.state),
      reason: this.#reason(item),
      value: shownValue(item.value),
      from: item.from,
      made: item.provenance && this.records.add(item.provenance),
      log: this.#hasLogs && item.log ? this.#text(logTail(item.log)) : undefined,
      picture: picture && { ...picture, caption: this.#redactor.text(picture.caption) },
    };
  }

  /** A failure's message may quote what the task printed, and the cells that it blocks repeat it. */
  #reason({ state, reason, quotedFailure }: GridCell | GridItem): number | undefined {
    if (reason === undefined) return undefined;
    if (this.#hasLogs) return this.#text(reason);
    if (state === "failed") return undefined;
    return this.#text(quotedFailure === undefined ? reason : reason.replace(`: ${quotedFailure}`, ""));
  }

  #text(text: string): number {
    const known = this.#indices.get(text);
    if (known !== undefined) return known;
    const index = this.texts.length;
    this.texts.push(this.#redactor.text(text));
    this.#indices.set(text, index);
    return index;
  }
}

/** The columns that one is made from, nearest first. */
function ancestorsIn(pipelines: readonly PipelineDescription[], column: string): string[] {
  const found = new Set([column]);
  for (const name of found) {
    const maker = pipelines.find(({ outputs }) => outputs.includes(name));
    for (const input of maker?.inputs ?? []) found.add(input);
  }
  return [...found].slice(1);
}

/** The indices of a column's scans: for a source, itself; for a sink, the file sources of its row that it is made from. */
function scansOf(column: Column, ancestors: readonly string[], { columns }: Grid, axes: Axes): number[] {
  if (column.kind === "source") return [columns.indexOf(column)];
  const isScan = ({ name, kind, datatype, rowFrequency }: Column): boolean =>
    ancestors.includes(name) &&
    kind === "source" &&
    datatype.kind === "fileset" &&
    axes.union(rowFrequency, column.rowFrequency) === column.rowFrequency;
  return columns.filter(isScan).map((scan) => columns.indexOf(scan));
}

function cellsOf(grid: Grid, column: Column, cells: CellEncoder): Pick<ColumnData, "cells" | "coarse"> {
  const index = grid.columns.indexOf(column);
  const shown = grid.rows.flatMap((row) => row.cells[index] ?? []);
  if (column.rowFrequency === grid.rowFrequency) return { cells: shown.map((cell) => cells.cell(cell, column)) };
  const own = [...new Set(shown)];
  const places = new Map(own.map((cell, place) => [cell, place]));
  return {
    cells: own.map((cell) => cells.cell(cell, column)),
    coarse: { labels: own.map(({ row }) => row), cellOfRow: shown.map((cell) => places.get(cell) ?? 0) },
  };
}

function contentKind({ datatype }: Column): ColumnData["holds"] {
  if (datatype.kind === "fileset") return "files";
  return datatype.is(Decimal) ? "numbers" : "values";
}

/** The axes that plots compare by, such as group and visit. The lowest axis is left out, as it counts the individuals. */
function comparisonAxes(axes: Axes, frequency: string): string[] {
  const others = axes.span(frequency).filter((axis) => axis !== axes.bases.at(-1));
  return others.reverse().slice(0, 2);
}

/** Reads all that a report shows, from one plan. */
export async function gatherReportData<F extends string>(
  frameset: FrameSet<F>,
  options: ReportOptions<F>,
): Promise<ReportData> {
  const { images = true, logs = true, onWarning = warn, title = basename(frameset.address) } = options;
  const { axes } = frameset;
  const description = frameset.describe();
  const grid = await frameset.grid(options.columns, {
    include: options.include,
    signal: options.signal,
    onProgress: ({ finished, total }) => options.onProgress?.({ stage: "cells", finished, total }),
  });
  const ancestorsOf = (name: string): string[] => ancestorsIn(description.pipelines, name);
  const involved = new Set(grid.columns.flatMap(({ name }) => [name, ...ancestorsOf(name)]));
  const pipelines = description.pipelines.filter(({ outputs }) => outputs.some((name) => involved.has(name)));
  const settings = [process.env, ...description.pipelines.map(({ parameters }) => parameters)];
  const redactor = new Redactor(grid.root, settings.flatMap(Object.entries));
  const pictures = images ? await drawPictures(grid, ancestorsOf, options, onWarning) : new Map();
  const cells = new CellEncoder(redactor, pictures, logs);

  const columns = grid.columns.map((column): ColumnData => {
    const { name, kind, datatype, rowFrequency } = column;
    return {
      name,
      kind,
      datatype: datatype.name,
      holds: contentKind(column),
      rowFrequency,
      help: description.columns.find((described) => described.name === name)?.help ?? null,
      scans: scansOf(column, ancestorsOf(name), grid, axes),
      ...cellsOf(grid, column, cells),
    };
  });
  const table = { idColumns: grid.idColumns, rows: grid.rows.map(({ label, ids }) => ({ label, ids })) };
  const plots: Plot[] = [];
  for (const [index, column] of columns.entries()) {
    if (column.holds !== "numbers") continue;
    plots.push(...plotsOf(column, index, comparisonAxes(axes, column.rowFrequency), table));
  }
  const involvedColumns = frameset.columns.filter(({ name }) => involved.has(name));
  return {
    title,
    generated: new Date().toISOString(),
    version: VERSION,
    rowFrequency: grid.rowFrequency,
    ...table,
    columns,
    plots,
    states: Object.entries(LOOKS).map(([name, look]) => ({ name, ...look })),
    texts: cells.texts,
    methods: cells.records.methods,
    diagram: layOutDiagram(involvedColumns, pipelines),
    credits: creditsOf(pipelines, cells.records.software, redactor),
  };
}
