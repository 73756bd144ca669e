import { LIMITS } from "@frametree/base";
import { lineAt } from "./encoding.ts";

/** Says whether the scalar at a path keeps its source text, so that an ID `001` stays "001". */
export type KeepAsText = (path: readonly PropertyKey[]) => boolean;

export const TOO_DEEP = `lists and mappings are nested more than ${LIMITS.nesting} deep; flatten them`;

/** A fault in JSON or YAML text. The message gives the cause and the remedy, and the reader adds the line. */
export class SyntaxFault extends Error {
  readonly offset: number;

  constructor(offset: number, message: string) {
    super(message);
    this.offset = offset;
  }

  /** The whole sentence, for the file `name` that holds `text`. */
  sentence(name: string, text: string): string {
    const before = text.slice(0, this.offset);
    const column = before.length - Math.max(before.lastIndexOf("\n"), before.lastIndexOf("\r"));
    return `${name}, line ${lineAt(text, this.offset)}, column ${column}: ${this.message}.`;
  }
}

/** The fault of a text that may be valid, but is over one of our limits. */
export class TooManyParts extends SyntaxFault {
  constructor(offset: number, limit: number, parts: string) {
    super(offset, `the file has more than ${limit.toLocaleString("en")} ${parts}; keep bulk data in a table`);
  }
}

/** Where in the text each entry of a document starts. */
export class EntryOffsets {
  #offset: number | undefined;
  #entries: Map<string, EntryOffsets> | undefined;

  /** Records where the entry at `path` starts. If it is recorded already, keeps that offset and returns false. */
  note(path: readonly PropertyKey[], offset: number): boolean {
    let place: EntryOffsets = this;
    for (const key of path) {
      place.#entries ??= new Map();
      const next = place.#entries.get(String(key)) ?? new EntryOffsets();
      place.#entries.set(String(key), next);
      place = next;
    }
    if (place.#offset !== undefined) return false;
    place.#offset = offset;
    return true;
  }

  /** Where the entry at `path` starts, or else the nearest entry that holds it. */
  offsetOf([key, ...rest]: readonly PropertyKey[]): number {
    const entry = key === undefined ? undefined : this.#entries?.get(String(key));
    return entry ? entry.offsetOf(rest) : (this.#offset ?? 0);
  }
}

export function repeatedKey(key: string, offset: number): SyntaxFault {
  return new SyntaxFault(offset, `the key "${key}" is given twice; remove or rename one`);
}
