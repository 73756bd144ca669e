import { warn } from "@frametree/base";

const MOST = 5;

/** Warns of a dataset's faults. A fault often repeats in every subject, so only the first few of each kind are shown. */
export class Warnings {
  readonly #shown = new Map<string, Set<string>>();

  /** `kind` is a plural, such as "oddly named files". */
  add(kind: string, message: string): void {
    const shown = this.#shown.get(kind) ?? new Set();
    this.#shown.set(kind, shown);
    if (shown.size > MOST || shown.has(message)) return;
    shown.add(message);
    warn(shown.size > MOST ? `There are more ${kind}; a BIDS validator lists them all.` : message);
  }
}
