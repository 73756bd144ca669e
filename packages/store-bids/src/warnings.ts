import { warn } from "@frametree/base";

const MOST = 5;

/** Warns of a dataset's faults. One of them is often in every subject, so only the first few of a kind are told. */
export class Warnings {
  readonly #told = new Map<string, Set<string>>();

  /** `kind` is a plural, such as "oddly named files". */
  add(kind: string, message: string): void {
    const told = this.#told.get(kind) ?? new Set();
    this.#told.set(kind, told);
    if (told.size > MOST || told.has(message)) return;
    warn(told.add(message).size > MOST ? `There are more ${kind}; a BIDS validator lists them all.` : message);
  }
}
