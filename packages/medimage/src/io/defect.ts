import { couldNot, FormatError } from "@frametree/base";

/** What a parser found wrong, such as "it is empty". A caller that knows the path and the format completes the message. */
export class Defect extends Error {}

/** Runs a parser, and turns its `Defect` into a `FormatError` that names the subject and the format expected. */
export async function parsing<T>(subject: string, format: string, parse: () => T | Promise<T>): Promise<T> {
  try {
    return await parse();
  } catch (error) {
    if (error instanceof Defect) throw new FormatError(`${subject} is not ${format}: ${error.message}.`);
    throw couldNot(`read ${subject}`, error);
  }
}

/** Runs a parser as a format's `check`. Returns the message of its `Defect`, or undefined if there is none. */
export async function findDefect(parse: () => unknown): Promise<string | undefined> {
  try {
    await parse();
    return undefined;
  } catch (error) {
    if (error instanceof Defect) return error.message;
    throw error;
  }
}

/** The defect of a file that holds less than its header claims. */
export function cutOff(claimed: number, held: number | string): Defect {
  return new Defect(`it is cut off, as its header claims ${claimed} bytes and it holds ${held}; copy it again`);
}
