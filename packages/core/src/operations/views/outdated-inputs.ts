import { frametreeCommand } from "@frametree/base";
import type { Study } from "../../definition/study.ts";
import type { Cell } from "../../plan/cell.ts";
import { formatAddress } from "../../store/address.ts";

/** Finds the `done` cells that are made from an `outdated` column which the view does not show. */
export class OutdatedInputs {
  readonly #shown = new Set<string>();
  /** By outdated column, one that is made from it. */
  readonly #found = new Map<string, string>();

  add({ column, items }: Cell): void {
    this.#shown.add(column.name);
    for (const { outdatedInput } of items) {
      if (outdatedInput !== undefined) this.#found.set(outdatedInput, column.name);
    }
  }

  warn({ store, name, warn }: Study): void {
    for (const [outdated, column] of this.#found) {
      if (this.#shown.has(outdated)) continue;
      const status = frametreeCommand("status", [formatAddress(store, name), outdated]);
      warn(`"${column}" is made from "${outdated}", which has outdated results; to see them, run: ${status}`);
    }
  }
}
