import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { isFile, isSystemError } from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import type { Action } from "../model/action.ts";
import { changedLikeLog, isKnownLog, rememberLog } from "./own-logs.ts";
import { FileSearch, type FoundFile, pathInText, type TaskSettings } from "./search.ts";
import { isSameStamp, stampOf } from "./stamps.ts";

/** A file whose content is part of a recipe. */
export interface WatchedFile extends FoundFile {
  readonly digest: string;
}

export interface WatchOptions extends TaskSettings {
  /** What an earlier reading found. It stands for the files that are not on this machine. */
  readonly saved?: readonly WatchedFile[] | undefined;
  /** Lets the caller use a cache of checksums. */
  readonly checksumFile?: (path: string) => string | Promise<string>;
}

/** The paths that changed while a task ran. */
export interface FileChanges {
  /** By the task itself, it seems. */
  readonly written: readonly string[];
  /** By somebody else, so that what the task read is not known. */
  readonly edited: readonly string[];
}

/** Undefined if the file is absent or cannot be read. */
async function readDigest(path: string, { checksumFile = checksumOfFile }: WatchOptions): Promise<string | undefined> {
  try {
    return isFile(path) ? await checksumFile(path) : undefined;
  } catch (error) {
    if (isSystemError(error)) return undefined;
    throw error;
  }
}

/** Whether a saved helper, partner or match is only elsewhere. While a glob has other matches, one that is lost is a change. */
function isElsewhere({ path, kind, from }: WatchedFile, search: FileSearch): boolean {
  if (search.files.has(path) || isFile(path)) return false;
  return kind === "watch" ? search.unmatched.has(from) : path !== from && search.sought.has(from);
}

/** The files that a task uses besides its inputs, as they were at one moment. */
export class WatchedFiles {
  readonly files: readonly WatchedFile[];
  readonly #action: Action;
  readonly #search: FileSearch;
  readonly #byPath: ReadonlyMap<string, WatchedFile>;

  private constructor(action: Action, search: FileSearch, files: readonly WatchedFile[]) {
    this.files = files;
    this.#action = action;
    this.#search = search;
    this.#byPath = new Map(files.map((file) => [file.path, file]));
  }

  static async read({ action }: { readonly action: Action }, options: WatchOptions): Promise<WatchedFiles> {
    const search = new FileSearch();
    await search.addTask(action, options);
    const { saved = [] } = options;
    const savedDigest = (path: string): string | undefined =>
      search.scripts.get(path) ?? saved.find((file) => file.path === path)?.digest;
    const files: WatchedFile[] = [];
    for (const file of search.files.values()) {
      const digest = (await readDigest(file.path, options)) ?? savedDigest(file.path);
      if (digest !== undefined) files.push({ ...file, digest });
    }
    return new WatchedFiles(action, search, [...files, ...saved.filter((file) => isElsewhere(file, search))]);
  }

  /** The files that the task's own fingerprint and declaration do not hold. */
  get beyondFingerprint(): WatchedFile[] {
    return this.files.filter(({ path }) => !this.#search.scripts.has(path));
  }

  /** Whether the task or its settings name any file. */
  get namesFiles(): boolean {
    return this.files.length > 0 || this.#search.scripts.size > 0;
  }

  /** The patterns of `watch` that match no file, here or saved. */
  get unmatched(): string[] {
    return [...this.#search.unmatched].filter((pattern) => !this.files.some(({ from }) => from === pattern));
  }

  /** The files that have gone from a folder which is still here. Their saved digests stand in for them. */
  get removed(): string[] {
    const absent = this.beyondFingerprint.filter(({ path }) => !this.wasPresent(path));
    return absent.map(({ path }) => path).filter((path) => existsSync(dirname(path)));
  }

  /** Whether a file was on this machine. If not, its digest is a saved one. */
  wasPresent(path: string): boolean {
    return this.#search.stamps.get(path) !== undefined;
  }

  /** Whether a file holds the code of a function. */
  isModule(path: string): boolean {
    return this.#search.modules.has(path);
  }

  /** Whether the task has been seen to write a file that it names. */
  isOwnLog(path: string): boolean {
    return this.#search.plain.has(path) && isKnownLog(this.#action, path);
  }

  /** Text that names one of the files, with the file's name in place of its path. Other text stays as it is. */
  withoutPlace(text: string): string {
    const file = this.#byPath.get(pathInText(text) ?? "");
    return file ? `${text.slice(0, text.indexOf("/"))}\0${file.name}` : text;
  }

  /** The paths that have changed since they were read. It costs one `stat` for each. */
  changedPaths(): string[] {
    const changed = [...this.#search.stamps].filter(([path, stamp]) => !isSameStamp(stamp, stampOf(path)));
    // A named path that did not exist may have become a folder, which does not count.
    return changed.filter(([path, stamp]) => stamp || isFile(path)).map(([path]) => path);
  }

  /** Sorts out the changes after a run. A file that `changedLastTime` as well is taken to be the task's own. */
  async changesAfterRun(changedLastTime: (path: string) => boolean = () => false): Promise<FileChanges> {
    const written: string[] = [];
    const edited: string[] = [];
    for (const path of this.changedPaths()) {
      const isWritten = this.#search.plain.has(path) && (changedLastTime(path) || (await this.#seemsWritten(path)));
      if (isWritten) rememberLog(this.#action, path);
      (isWritten ? written : edited).push(path);
    }
    return { written, edited };
  }

  async #seemsWritten(path: string): Promise<boolean> {
    return this.isOwnLog(path) || changedLikeLog(path, this.#search.stamps.get(path), this.#byPath.get(path)?.digest);
  }
}
