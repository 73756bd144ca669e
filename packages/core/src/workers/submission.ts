import { appendFileSync, existsSync, mkdirSync, readdirSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import {
  frametreeHome,
  hashText,
  readSmallFile,
  StoreError,
  tryParseJson,
  unlessAbsent,
  withFolder,
  writeAtomically,
} from "@frametree/base";
import { resourcesSchema } from "@frametree/tasks";
import * as z from "zod";
import type { Study } from "../definition/study.ts";

const HEADER = "submission.json";

const headerSchema = z.object({
  version: z.literal(1),
  worker: z.string(),
  /** The store's address and the frameset's name. */
  address: z.string(),
  frameset: z.string(),
  /** The real path of its folder, by which a copy of the dataset knows that the jobs are not its own. */
  place: z.string(),
  user: z.number(),
  sinks: z.array(z.string()),
  forced: z.array(z.string()),
  rerun: z.array(z.string()).optional(),
  reprocess: z.boolean(),
  workDir: z.string().optional(),
  keepWork: z.boolean(),
  resources: resourcesSchema.optional(),
  /** The modules that a job loads first. */
  plugins: z.array(z.object({ module: z.string(), from: z.string() })),
  /** How many seconds a file written on one node may take to show on another. */
  latency: z.number(),
  arrays: z.array(z.string().regex(/^[^/.][^/]*$/)),
});

const shareSchema = z.object({
  index: z.int(),
  rows: z.array(z.string()),
  /** The labels in the hierarchy's top layer under which those rows are, if the rest need not be listed. */
  branches: z.array(z.string()).optional(),
  /** How many runs of the task are expected. */
  runs: z.int(),
});

const arraySchema = z.object({ pipeline: z.string(), awaited: z.array(z.string()), shares: z.array(shareSchema) });

export type SubmissionHeader = z.infer<typeof headerSchema>;
export type JobShare = z.infer<typeof shareSchema>;
export type SavedArray = z.infer<typeof arraySchema>;

function readJson<T>(path: string, schema: z.ZodType<T>): T | undefined {
  const text = readSmallFile(path);
  if (text === undefined) return undefined;
  const data = tryParseJson(schema, text);
  if (data !== undefined) return data;
  throw new StoreError(
    `${path} is damaged, or from a newer frametree-ts; upgrade, or remove its folder once its jobs have ended.`,
  );
}

/** One job of an array: a pipeline on some rows. */
export interface QueuedJob {
  readonly array: JobArray;
  /** Its place in the array. An array's indices may have gaps. */
  readonly index: number;
  /** The labels of its rows. */
  readonly rows: readonly string[];
  /** @internal */
  readonly branches?: JobShare["branches"];
  /** @internal */
  readonly runs: number;
}

/** Jobs of one pipeline that are submitted together. Its folder holds their rows, logs and journals. */
export class JobArray {
  /** @internal */
  readonly submission: Submission;
  /** No other array has it, so it finds the jobs even if their ID was never learnt. */
  readonly name: string;
  readonly folder: string;
  readonly pipeline: string;
  /** The ID of the user who submitted it. */
  readonly user: number;
  /** @internal The pipelines whose jobs make its inputs. */
  readonly awaited: readonly string[];
  readonly jobs: readonly QueuedJob[];
  #id: string | undefined;

  /** @internal */
  constructor(submission: Submission, name: string, { pipeline, awaited, shares }: SavedArray) {
    this.submission = submission;
    this.name = name;
    this.folder = join(submission.folder, name);
    this.pipeline = pipeline;
    this.user = submission.header.user;
    this.awaited = awaited;
    this.jobs = shares.map((share) => ({ ...share, array: this }));
  }

  /** The scheduler's ID of the array, once it has been noted. */
  get id(): string | undefined {
    this.#id ??= readSmallFile(join(this.folder, "id"));
    return this.#id;
  }

  /** Where a job's own output is to go. `index` may be the scheduler's placeholder for it. */
  logOf(index: number | string): string {
    return join(this.folder, `${index}.log`);
  }

  /** @internal */
  writeId(id: string): void {
    writeAtomically(join(this.folder, "id"), id);
  }

  /** @internal */
  pathOf(index: number, kind: "journal" | "settled"): string {
    return join(this.folder, `${index}.${kind}`);
  }
}

export function queueFolder({ store, name }: Study): string {
  return store.queueFolder?.(name) ?? join(frametreeHome(), "jobs", hashText(`${store.address}@${name}`));
}

/** The submitted steps of one `derive`, in a folder that lasts until its jobs have ended and been reconciled. */
export class Submission {
  readonly folder: string;
  readonly header: SubmissionHeader;
  readonly #arrays = new Map<string, JobArray | undefined>();

  private constructor(folder: string, header: SubmissionHeader) {
    this.folder = folder;
    this.header = header;
  }

  /** The header is written last, as a folder without one does not count. */
  static create(
    folder: string,
    header: Omit<SubmissionHeader, "arrays" | "place">,
    arrays: ReadonlyMap<string, SavedArray>,
  ): Submission {
    mkdirSync(folder, { recursive: true });
    const submission = new Submission(folder, { ...header, place: realpathSync(folder), arrays: [...arrays.keys()] });
    const { workFolderMarker } = submission;
    if (workFolderMarker) appendFileSync(workFolderMarker, "");
    for (const [name, array] of arrays) {
      const path = join(folder, name, "rows.json");
      withFolder(path, () => writeFileSync(path, JSON.stringify(array)));
    }
    writeAtomically(join(folder, HEADER), JSON.stringify(submission.header, null, 1), { durable: true });
    return submission;
  }

  static read(folder: string): Submission | undefined {
    const header = readJson(join(folder, HEADER), headerSchema);
    return header && new Submission(folder, header);
  }

  /** A study's submissions, oldest first. */
  static allOf(study: Study): Submission[] {
    const folder = queueFolder(study);
    return (unlessAbsent(() => readdirSync(folder)) ?? [])
      .sort()
      .flatMap((name) => Submission.read(join(folder, name)) ?? [])
      .filter((submission) => submission.header.place === unlessAbsent(() => realpathSync(submission.folder)));
  }

  /** A file in the work folder, by which a job knows that it sees the same folder. */
  get workFolderMarker(): string | undefined {
    return this.header.workDir && join(this.header.workDir, `.frametree-${basename(this.folder)}`);
  }

  /** False once it has been cancelled or reconciled, by any process. */
  get exists(): boolean {
    return existsSync(join(this.folder, HEADER));
  }

  get isMine(): boolean {
    return this.header.user === (process.getuid?.() ?? 0);
  }

  get arrays(): JobArray[] {
    return this.header.arrays.flatMap((name) => this.array(name) ?? []);
  }

  get jobs(): QueuedJob[] {
    return this.arrays.flatMap(({ jobs }) => jobs);
  }

  array(name: string): JobArray | undefined {
    if (!this.#arrays.has(name)) {
      const saved = readJson(join(this.folder, name, "rows.json"), arraySchema);
      this.#arrays.set(name, saved && new JobArray(this, name, saved));
    }
    return this.#arrays.get(name);
  }

  /** With `keepWork` the scripts and logs stay. */
  remove(): void {
    const { workFolderMarker } = this;
    rmSync(join(this.folder, HEADER), { force: true });
    if (workFolderMarker) rmSync(workFolderMarker, { force: true });
    if (!this.header.keepWork) rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
