import { hideSecrets } from "../secrets/secrets.ts";

/** Which of the four classes an error is of, for code that cannot use `instanceof`. */
export type ErrorCode = "usage" | "format" | "task" | "store";

/**
 * A cause that a program may want to act on, whatever the code. Later versions may add more.
 * - `no-dataset`: the address leads to no folder or project.
 * - `not-defined`: the dataset is there, but has no frameset of this name.
 * - `sign-in`: a server refused the credentials, or there are none.
 * - `no-access`: the user may not read or write there.
 * - `unreachable`: a server or scheduler did not answer, also on retrying.
 * - `no-space`: a disk or a quota is full.
 * - `newer-version`: a later release wrote the file.
 */
export type ErrorKind =
  "no-dataset" | "not-defined" | "sign-in" | "no-access" | "unreachable" | "no-space" | "newer-version";

export interface FrameTreeErrorOptions extends ErrorOptions {
  /** By default it is that of `cause`. */
  readonly kind?: ErrorKind | undefined;
}

/** The base of every error that we raise. The message names the thing, the cause and the remedy, and may be reworded. */
export abstract class FrameTreeError extends Error {
  abstract readonly code: ErrorCode;
  readonly kind: ErrorKind | undefined;

  constructor(message: string, options?: FrameTreeErrorOptions) {
    super(hideSecrets(message), options);
    this.kind = options?.kind ?? kindOf(options?.cause);
  }
}

/** A wrong name, pattern, definition or argument. */
export class UsageError extends FrameTreeError {
  override readonly name = "UsageError";
  readonly code = "usage";
}

/** A file or value that is not what it should be. */
export class FormatError extends FrameTreeError {
  override readonly name = "FormatError";
  readonly code = "format";
}

/** Storage that could not be read or written. */
export class StoreError extends FrameTreeError {
  override readonly name = "StoreError";
  readonly code = "store";
}

/** A task or converter that ran and failed. */
export class TaskError extends FrameTreeError {
  override readonly name = "TaskError";
  readonly code = "task";
  /** The command line, exit status and the end of what was printed, or the stack. */
  readonly log: string;
  /** The folder that was kept, if the task left anything. */
  readonly workDir: string | undefined;

  constructor(message: string, options: FrameTreeErrorOptions & { log?: string; workDir?: string } = {}) {
    super(message, options);
    this.log = hideSecrets(options.log ?? "");
    this.workDir = options.workDir;
  }
}

/** The class of each code, to raise an error again in other words. */
export const ERROR_CLASSES = { usage: UsageError, format: FormatError, store: StoreError, task: TaskError } as const;

/** The kind of one of our errors, or of a system error, or else of what caused it. */
export function kindOf(error: unknown): ErrorKind | undefined {
  if (error instanceof FrameTreeError) return error.kind;
  // Node 20 has no name for EDQUOT, which is 122 on Linux.
  if (hasCode(error, "ENOSPC", "EDQUOT", "Unknown system error -122")) return "no-space";
  if (hasCode(error, "EACCES", "EPERM", "EROFS")) return "no-access";
  return error instanceof Error ? kindOf(error.cause) : undefined;
}

/** The message of anything thrown, without secrets. */
export function messageOf(error: unknown): string {
  return hideSecrets(error instanceof Error ? error.message : String(error));
}

/** Whether `error` is a system error with one of these codes, such as `ENOENT`. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && "code" in error && typeof error.code === "string" && codes.includes(error.code);
}

/** Runs a file operation, and returns `undefined` if the path does not exist. */
export function unlessAbsent<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}
