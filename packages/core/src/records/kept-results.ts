// The results of tasks that succeeded but are not stored yet. They are outside the dataset, as that may be what is full
// or out of reach. Each is a folder of files, and a note `unstored/NAME.json` in the home or else in the temporary folder.

import { randomBytes } from "node:crypto";
import { existsSync, lstatSync, readdirSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join, resolve } from "node:path";
import {
  discard,
  existingWorkRoot,
  FormatError,
  frametreeHome,
  hashText,
  isSystemError,
  jsonSchema,
  LIMITS,
  readSmallFile,
  tryParseJson,
  workRoot,
  writeAtomically,
} from "@frametree/base";
import * as z from "zod";
import type { Study } from "../definition/study.ts";
import { removeEmptyFolders } from "../store/local/place-files.ts";
import { provenanceSchema } from "./schema.ts";

const UNSTORED = "unstored";
export const KEPT_DAYS = 30;
const DAY_MS = 86_400_000;
/** A note, or a folder with a random suffix. Nothing of another name is ever removed. */
const KEPT_NAME = /\/unstored\/[0-9a-f]+-[0-9a-f]+(\.json|-[0-9a-f]+)$/;

const itemSchema = z.object({
  value: jsonSchema.optional(),
  /** A file set's paths by role, and a digest of their sizes and times. */
  files: z.object({ members: z.record(z.string(), z.string()), stamp: z.string() }).optional(),
  /** Where it was going. If its files are gone, they may have been moved there. */
  intended: provenanceSchema.shape.outputs.element.optional(),
});

const noteSchema = z.object({
  version: z.literal(1),
  /** Which job it is, for people. */
  job: z.string(),
  host: z.string(),
  folder: z.string().regex(KEPT_NAME),
  outputs: z.array(
    z.object({ column: z.string(), made: provenanceSchema.omit({ outputs: true }), items: z.array(itemSchema) }),
  ),
});

export type KeptItem = z.infer<typeof itemSchema>;
export type KeptNote = z.infer<typeof noteSchema>;

const unstoredFolderIn = (root: string): string => join(root, UNSTORED);

/** Where any later command finds a note, whatever its options. */
function noteFolders(): string[] {
  return [frametreeHome(), existingWorkRoot()].filter((root) => root !== undefined).map(unstoredFolderIn);
}

/** A home that cannot be read holds nothing that could be used, and must not stop the work. */
function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (isSystemError(error) || error instanceof FormatError) return undefined;
    throw error;
  }
}

const namesIn = (folder: string): string[] => unlessUnreadable(() => readdirSync(folder)) ?? [];

/** Removes a result's files, and `unstored` too if they were its last, as that may be in a user's own folder. */
export function discardKeptFolder(folder: string): void {
  discard(folder);
  removeEmptyFolders(folder, dirname(dirname(folder)));
}

function readNote(path: string): KeptNote | undefined {
  if (!existsSync(path)) return undefined;
  return tryParseJson(
    noteSchema,
    unlessUnreadable(() => readSmallFile(path, LIMITS.recordBytes)),
  );
}

/** The kept results of one frameset, by the name of each job's claim. */
export class KeptResults {
  readonly #prefix: string;
  #hasAny: boolean | undefined;

  constructor({ store, name }: Study) {
    this.#prefix = `${hashText(`${store.address}@${name}`, 12)}-`;
  }

  /** Whether there were any when this was first asked, or one was saved since. It spares a look for each job. */
  get hasAny(): boolean {
    this.#hasAny ??= noteFolders().some((folder) => namesIn(folder).some((name) => name.startsWith(this.#prefix)));
    return this.#hasAny;
  }

  read(claim: string): KeptNote | undefined {
    for (const path of this.#notePaths(claim)) {
      const note = readNote(path);
      if (note) return note;
    }
    return undefined;
  }

  /** A sentence for `status` on where a job's result is, unless it has none or its files are known to be gone. */
  describe(claim: string): string | undefined {
    const note = this.read(claim);
    if (!note) return undefined;
    const isHere = existsSync(note.folder);
    if (!isHere && note.host === hostname()) return undefined;
    return `the outputs of its last run are kept in ${note.folder}${isHere ? "" : ` on ${note.host}`}`;
  }

  /** A path for the files of a job's result. */
  newFolder(root: string, claim: string): string {
    return join(unstoredFolderIn(root), `${this.#prefix}${claim}-${randomBytes(4).toString("hex")}`);
  }

  /** Saves a note in place of the job's earlier one, whose files are removed unless they are the same. */
  save(claim: string, note: KeptNote): void {
    const earlier = this.read(claim);
    const write = (root: string): void =>
      writeAtomically(this.#notePath(unstoredFolderIn(root), claim), JSON.stringify(note), {
        durable: true,
        mode: 0o600,
      });
    try {
      write(frametreeHome());
    } catch {
      write(workRoot(undefined));
      discard(this.#notePath(unstoredFolderIn(frametreeHome()), claim));
    }
    this.#hasAny = true;
    if (earlier && earlier.folder !== note.folder) discardKeptFolder(earlier.folder);
  }

  remove(claim: string): void {
    for (const path of this.#notePaths(claim)) {
      const note = readNote(path);
      if (note) discardKeptFolder(note.folder);
      discard(path);
    }
  }

  #notePaths(claim: string): string[] {
    return noteFolders().map((folder) => this.#notePath(folder, claim));
  }

  #notePath(folder: string, claim: string): string {
    return join(folder, `${this.#prefix}${claim}.json`);
  }
}

/** Removes the results, of any study, that have waited too long to be stored. */
export function removeExpiredResults(workDir: string | undefined, warn: Study["warn"]): void {
  const folders = workDir === undefined ? noteFolders() : [...noteFolders(), unstoredFolderIn(resolve(workDir))];
  const paths = folders.flatMap((folder) => namesIn(folder).map((name) => join(folder, name)));
  for (const path of paths.filter((path) => KEPT_NAME.test(path))) {
    const stats = unlessUnreadable(() => lstatSync(path));
    if (!stats || Date.now() - stats.mtimeMs < KEPT_DAYS * DAY_MS) continue;
    const note = stats.isFile() ? readNote(path) : undefined;
    if (note) {
      warn(`The kept outputs of ${note.job} were not stored within ${KEPT_DAYS} days, so they are removed.`);
      discardKeptFolder(note.folder);
    }
    discard(path);
  }
}
