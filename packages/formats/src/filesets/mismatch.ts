import { FormatError, withoutFullStop } from "@frametree/base";
import type { Format } from "./format.ts";

/** The error for a file set that is not of a format. */
export class Mismatch extends FormatError {
  /** The check that failed, such as "it is empty". */
  readonly problem: string;

  constructor(path: string, format: Format, problem: string) {
    super(`${path} is not ${format.name}: ${problem}.`);
    this.problem = problem;
  }
}

/** Awaits the opening or validation of a file set. A `FormatError` is returned instead of thrown. */
export function catchFormatError<T>(attempt: Promise<T>): Promise<T | FormatError> {
  return attempt.catch((error: unknown) => {
    if (error instanceof FormatError) return error;
    throw error;
  });
}

/** The check that failed, as words to go in another sentence. */
export function problemOf(error: FormatError): string {
  return error instanceof Mismatch ? error.problem : withoutFullStop(error.message);
}
