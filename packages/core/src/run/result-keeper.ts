import { existsSync, mkdirSync, statSync, utimesSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import {
  checksumOfText,
  FrameTreeError,
  flush,
  frametreeHome,
  isSystemError,
  withFolder,
  workRoot,
} from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import { copyFileSet, FileSet, fieldToJson, filesOf } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import { compareIds } from "../plan/compare-ids.ts";
import { attemptDigest } from "../plan/compare-inputs.ts";
import { compareRecipes } from "../plan/compare-recipes.ts";
import type { Job } from "../plan/job.ts";
import { describeJob, jobClaimName } from "../plan/job.ts";
import type { PlannedOutput } from "../plan/planned-output.ts";
import type { Planner } from "../plan/planner.ts";
import { readContent } from "../records/content.ts";
import { discardKeptFolder, type KeptItem, type KeptNote, type KeptResults } from "../records/kept-results.ts";
import { locateOutput } from "../records/outputs.ts";
import type { InputRecord, Recipe } from "../records/schema.ts";
import type { OutputResult, ResultItem } from "./job-result.ts";

/** A digest of the sizes and times of a set's files, or undefined if a member is gone. */
function readStamp(set: FileSet): string | undefined {
  if (!set.paths.every((path) => existsSync(path))) return undefined;
  const stamps = filesOf(set.members, set.format.folder).map(([role, path]) => {
    const { size, mtimeMs } = statSync(path);
    return `${role} ${size} ${mtimeMs}`;
  });
  return checksumOfText(stamps.sort().join("\0"));
}

function describeItem({ value, intended }: ResultItem): KeptItem {
  if (!(value instanceof FileSet)) return value === undefined ? { intended } : { value: fieldToJson(value) };
  const stamp = readStamp(value);
  return { intended, files: stamp === undefined ? undefined : { members: value.members, stamp } };
}

/** Whether a job would be given today what the run that `made` describes was given. */
function isStillTrue(job: Job, inputs: readonly InputRecord[], recipe: Recipe, made: OutputResult["made"]): boolean {
  const hasSameInputs = attemptDigest(made.inputs, recipe) === attemptDigest(inputs, recipe);
  const changes = [...compareRecipes(made.recipe, recipe), ...compareIds(job, made.idsRead)];
  return hasSameInputs && changes.length === 0;
}

/** Keeps one job's result until it is stored, so that its task need not run again. The caller holds the job's claim. */
export class ResultKeeper {
  readonly #study: Study;
  readonly #kept: KeptResults;
  readonly #job: Job;
  readonly #claim: string;
  readonly #workDir: string | undefined;
  /** What an earlier run left. */
  readonly #earlier: KeptNote | undefined;
  /** Where the files of this result are kept, if they are. */
  #folder: string | undefined;

  constructor({ study, kept }: Planner, job: Job, workDir: string | undefined) {
    this.#study = study;
    this.#kept = kept;
    this.#job = job;
    this.#claim = jobClaimName(job);
    this.#workDir = workDir;
    this.#earlier = kept.read(this.#claim);
  }

  /** The result of an earlier run, if it is whole, has all these outputs, and was made from what the job has now. */
  async restore(
    outputs: readonly PlannedOutput[],
    inputs: readonly InputRecord[],
  ): Promise<OutputResult[] | undefined> {
    const note = this.#earlier;
    if (!note) return undefined;
    const results: OutputResult[] = [];
    for (const output of outputs) {
      const kept = note.outputs.find(({ column }) => column === output.ref.column);
      if (!kept || !isStillTrue(this.#job, inputs, output.recipe, kept.made)) return undefined;
      const items: ResultItem[] = [];
      for (const keptItem of kept.items) {
        const item = await this.#restoreItem(keptItem, output.wire.column.datatype);
        if (!item) return undefined;
        items.push(item);
      }
      results.push({ output, made: kept.made, items });
    }
    this.#folder = note.folder;
    return results;
  }

  /** Sets a result aside on the work folder's disk, where that is quick, in case this process is killed. */
  async setAside(results: readonly OutputResult[]): Promise<void> {
    await this.#keepInFirstOf([() => this.#currentRoot ?? workRoot(this.#workDir)], results);
  }

  /**
   * Keeps a result that could not be stored, and returns its folder if that succeeded. The home goes before the
   * temporary folder, which a restart may empty and which other nodes of a cluster cannot see.
   */
  keep(results: readonly OutputResult[]): Promise<string | undefined> {
    const inWork = (): string => workRoot(this.#workDir);
    return this.#keepInFirstOf(
      this.#workDir === undefined ? [frametreeHome, inWork] : [inWork, frametreeHome],
      results,
    );
  }

  /** The folder that holds the files, also if no note could be saved for it. */
  get folder(): string | undefined {
    return this.#folder;
  }

  /** Removes whatever is kept of this job, as a result has been stored. */
  drop(): void {
    if (this.#earlier || this.#folder) this.#kept.remove(this.#claim);
    if (this.#folder) discardKeptFolder(this.#folder);
  }

  async #restoreItem({ value, files, intended }: KeptItem, datatype: Datatype): Promise<ResultItem | undefined> {
    if (datatype.kind === "field") return { value: datatype.parse(value), isScratch: false };
    const set = files && datatype.wrap(files.members);
    if (set && readStamp(set) === files.stamp) return { value: set, isScratch: true, intended };
    if (!intended) return undefined;
    const { stored } = locateOutput(this.#study, this.#job.row, intended, datatype);
    const content = await readContent(this.#study.store, stored, datatype);
    return content?.digest === intended.digest ? { intended, isScratch: false } : undefined;
  }

  get #currentRoot(): string | undefined {
    return this.#folder && dirname(dirname(this.#folder));
  }

  async #keepInFirstOf(
    roots: readonly (() => string)[],
    results: readonly OutputResult[],
  ): Promise<string | undefined> {
    for (const root of roots) {
      try {
        return await this.#keepIn(root(), results);
      } catch (error) {
        // This disk may be full too.
        if (!isSystemError(error) && !(error instanceof FrameTreeError)) throw error;
      }
    }
    return undefined;
  }

  async #keepIn(root: string, results: readonly OutputResult[]): Promise<string> {
    const folder = this.#folder && this.#currentRoot === root ? this.#folder : await this.#moveInto(root, results);
    // It expires by its time of change.
    utimesSync(folder, new Date(), new Date());
    const outputs = results.map(({ output, made, items }) => ({
      column: output.ref.column,
      made,
      items: items.map(describeItem),
    }));
    const job = `${describeJob(this.#job)} in ${this.#study.store.address}`;
    this.#kept.save(this.#claim, { version: 1, job, host: hostname(), folder, outputs });
    return folder;
  }

  /** Puts the items' files in a new folder. Nothing is moved until all that must be copied has been. */
  async #moveInto(root: string, results: readonly OutputResult[]): Promise<string> {
    const folder = this.#kept.newFolder(root, this.#claim);
    withFolder(folder, () => mkdirSync(folder, { mode: 0o700 }));
    const transfers = planTransfers(results, folder);
    const copies = new Map<ResultItem, FileSet>();
    try {
      for (const { item, set, into, isRename } of transfers) {
        mkdirSync(into, { recursive: true });
        if (!isRename) copies.set(item, await copyFileSet(set, into));
      }
    } catch (error) {
      discardKeptFolder(folder);
      throw error;
    }
    this.#folder = folder;
    for (const { item, set, into } of transfers) {
      const kept = copies.get(item) ?? (await copyFileSet(set, into, { mode: "move" }));
      item.value = kept;
      item.isScratch = true;
      for (const [, path] of filesOf(kept.members, kept.format.folder)) flush(path);
    }
    return folder;
  }
}

interface Transfer {
  readonly item: ResultItem;
  readonly set: FileSet;
  readonly into: string;
  readonly isRename: boolean;
}

/** The file sets of a result that the store has not taken, each with a folder of its own under `folder`. */
function planTransfers(results: readonly OutputResult[], folder: string): Transfer[] {
  const disk = statSync(folder).dev;
  const transfers: Transfer[] = [];
  for (const { output, items } of results) {
    for (const [index, item] of items.entries()) {
      const set = item.value;
      if (!(set instanceof FileSet) || !set.paths.every((path) => existsSync(path))) continue;
      const into = join(folder, output.ref.column, output.wire.port.list ? String(index) : "");
      transfers.push({ item, set, into, isRename: item.isScratch && statSync(set.path).dev === disk });
    }
  }
  return transfers;
}
