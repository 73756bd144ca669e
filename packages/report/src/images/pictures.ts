import { counted, messageOf, UsageError, unknownName } from "@frametree/base";
import type { Column, Grid, GridItem, GridRow } from "@frametree/core";
import { Analyze, Nifti, NiftiGz } from "@frametree/medimage";
import type { Picture } from "../model/data.ts";
import type { ReportOptions } from "../model/options.ts";
import { drawSlices } from "./slices.ts";
import { Volume } from "./volume.ts";

const DEFAULT_MAX_IMAGES = 1000;

const holdsImages = ({ datatype }: Column): boolean =>
  datatype.kind === "fileset" &&
  datatype.alternatives.some((format) => [Nifti, NiftiGz, Analyze].some((image) => format.is(image)));

const keysAgree = (a: GridItem, b: GridItem): boolean =>
  Object.entries(a.key).every(([name, value]) => (b.key[name] ?? value) === value);

/** Draws the images of one row, reading each once. */
class RowPainter {
  readonly #row: GridRow;
  readonly #columns: readonly Column[];
  readonly #volumes = new Map<GridItem, Promise<Volume>>();

  constructor(row: GridRow, columns: readonly Column[]) {
    this.#row = row;
    this.#columns = columns;
  }

  /** An item that looks like a mask, or `isNamedMask`, is drawn over the first image among the columns `under`. */
  async draw(item: GridItem, under: readonly string[], isNamedMask: boolean): Promise<Picture> {
    try {
      const volume = await this.#read(item);
      const base = isNamedMask || volume.isMask ? await this.#underlay(item, under, isNamedMask) : undefined;
      if (!base) return { url: drawSlices(volume), caption: volume.description };
      const what = volume.centralVoxel ? "Outlined" : "An empty mask,";
      return { url: drawSlices(base.volume, volume), caption: `${what} over ${base.name}. ${volume.description}` };
    } catch (error) {
      return { caption: `It cannot be drawn: ${messageOf(error)}` };
    }
  }

  async #underlay(mask: GridItem, under: readonly string[], mayBeMask: boolean) {
    for (const name of under) {
      const cell = this.#row.cells[this.#columns.findIndex((column) => column.name === name)];
      const item = cell?.items.find((other) => other !== mask && other.fetch && keysAgree(mask, other));
      // The error of an unreadable image is shown in its own cell.
      const volume = item && (await this.#read(item).catch(() => undefined));
      if (volume && (mayBeMask || !volume.isMask)) return { name, volume };
    }
    return undefined;
  }

  #read(item: GridItem): Promise<Volume> {
    const load = async (): Promise<Volume> => {
      const files = await item.fetch?.();
      if (!files) throw new UsageError("it has no files here");
      return new Volume(await Nifti.withMethods(files).loadFirstVolume());
    };
    const volume = this.#volumes.get(item) ?? load();
    this.#volumes.set(item, volume);
    return volume;
  }
}

/** Slices of the items of every NIfTI column. `ancestorsOf` gives the columns that one is made from, nearest first. */
export async function drawPictures(
  { columns, rows }: Grid,
  ancestorsOf: (column: string) => readonly string[],
  { maxImages = DEFAULT_MAX_IMAGES, overlays = {}, signal, onProgress }: ReportOptions,
  warn: (message: string) => void,
): Promise<Map<GridItem, Picture>> {
  const names = columns.filter(holdsImages).map(({ name }) => name);
  const isImageColumn = columns.map(holdsImages);
  const named = new Map(Object.entries(overlays));
  const unknown = [...named].flat().find((name) => !names.includes(name));
  if (unknown !== undefined) throw unknownName("NIfTI column in the report named", unknown, names);

  const imageCells = rows.flatMap(({ cells }) => cells.filter((_, index) => isImageColumn[index]));
  const shown = imageCells.flatMap(({ items }) => items);
  const notDrawn = { caption: `It was not drawn, as the report is limited to ${counted(maxImages, "image")}.` };
  const total = Math.min(maxImages, new Set(shown.filter((item) => item.fetch)).size);
  const pictures = new Map<GridItem, Picture>();
  for (const row of rows) {
    const painter = new RowPainter(row, columns);
    for (const [index, { name }] of columns.entries()) {
      if (!isImageColumn[index]) continue;
      const chosen = named.get(name);
      const under = chosen ? [chosen] : [...ancestorsOf(name), ...names].filter((other) => names.includes(other));
      for (const item of row.cells[index]?.items ?? []) {
        signal?.throwIfAborted();
        if (!item.fetch || pictures.has(item)) continue;
        const picture = pictures.size < maxImages ? await painter.draw(item, under, chosen !== undefined) : notDrawn;
        pictures.set(item, picture);
        if (pictures.size <= total) onProgress?.({ stage: "images", finished: pictures.size, total });
      }
    }
  }
  if (pictures.size > maxImages)
    warn(`Only ${maxImages} of ${pictures.size} images were drawn; raise --max-images, or report on fewer rows.`);
  return pictures;
}
