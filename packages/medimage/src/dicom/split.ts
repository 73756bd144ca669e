import { constants, existsSync } from "node:fs";
import { copyFile, mkdir } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { createAtomically, isInFolder, UsageError } from "@frametree/base";
import { type DicomSeriesInfo, findSeries, listedSeries } from "./series.ts";

/** A name that keeps the files in order, and that any tool can take. */
export const numberedName = (index: number): string => `${String(index + 1).padStart(6, "0")}.dcm`;

/** The one series of a folder that has this number, description or UID; with no `choice`, its only series. */
export async function chooseSeries(folder: string, choice: string | number | undefined): Promise<DicomSeriesInfo> {
  const all = await findSeries(folder);
  const isChosen = ({ number, description, uid }: DicomSeriesInfo): boolean =>
    [`${number}`, description, uid].includes(`${choice}`);
  const chosen = choice === undefined ? all : all.filter(isChosen);
  if (chosen[0] && chosen.length === 1) return chosen[0];
  const which = choice === undefined ? "" : ` that match ${JSON.stringify(choice)}`;
  throw new UsageError(
    `${folder} holds ${chosen.length} series${which}; set the converter option "series" to the number, description or UID of one of ${listedSeries(chosen.length > 0 ? chosen : all)}.`,
  );
}

/** Copies a series into a new folder, whole or not at all. Files keep their names, unless two have the same. */
export async function copySeries({ files }: DicomSeriesInfo, destination: string): Promise<void> {
  const areDistinct = new Set(files.map((file) => basename(file).toLowerCase())).size === files.length;
  await createAtomically(destination, async (temporary) => {
    await mkdir(temporary);
    for (const [index, file] of files.entries()) {
      const name = areDistinct ? basename(file) : numberedName(index);
      await copyFile(file, join(temporary, name), constants.COPYFILE_FICLONE);
    }
  });
}

/** Joins the words of `parts` with hyphens, leaving out characters that are unsafe in a file name. */
function safeName(...parts: (string | number | undefined)[]): string {
  const words = parts.flatMap((part) => `${part ?? ""}`.match(/[\p{L}\p{N}_][\p{L}\p{N}_.]*/gu) ?? []);
  return words.join("-") || "series";
}

/** `5-t1_mprage`, with the UID added where that would not tell two series apart. */
function folderName(series: DicomSeriesInfo, all: readonly DicomSeriesInfo[]): string {
  const shortName = ({ number, description }: DicomSeriesInfo): string => safeName(number, description.slice(0, 64));
  const name = shortName(series);
  const isShared = all.some((other) => other !== series && shortName(other).toLowerCase() === name.toLowerCase());
  return isShared ? safeName(name, series.uid) : name;
}

/** Copies each series of `folder` into its own folder in `into`, and returns their paths. */
export async function splitSeries(folder: string, into: string): Promise<string[]> {
  if (isInFolder(folder, resolve(into)))
    throw new UsageError(`${folder} cannot be split into itself; choose a folder outside it.`);
  const all = await findSeries(folder);
  const copies = all.map((series) => ({ series, path: resolve(into, folderName(series, all)) }));
  const taken = copies.find(({ path }) => existsSync(path));
  if (taken) throw new UsageError(`${taken.path} exists already; remove it, or split into another folder.`);
  await mkdir(into, { recursive: true });
  for (const { series, path } of copies) await copySeries(series, path);
  return copies.map(({ path }) => path);
}
