import { counted, frametreeCommand, listed } from "@frametree/base";
import type { Study } from "../../definition/study.ts";
import type { Cell } from "../../plan/cell.ts";
import { formatAddress } from "../../store/address.ts";
import type { Criteria } from "../../tree/criteria.ts";
import { includeFlags } from "../../tree/include-flags.ts";

/** How many rows of a column each version of one tool has made. */
interface ToolUse {
  readonly column: Cell["column"];
  readonly tool: string;
  readonly rowsByVersion: Map<string, number>;
}

/** Finds the columns whose `done` cells were made by several versions of a tool. It reads nothing but the cells. */
export class VersionTally {
  readonly #uses = new Map<string, ToolUse>();

  add({ column, items }: Cell): void {
    const seen: string[] = [];
    for (const { state, tools = [] } of items) {
      if (state !== "done") continue;
      for (const { name: tool, version } of tools) {
        const key = `${column.name}\0${tool}`;
        if (seen.includes(`${key}\0${version}`)) continue;
        seen.push(`${key}\0${version}`);
        const use = this.#uses.get(key) ?? { column, tool, rowsByVersion: new Map<string, number>() };
        use.rowsByVersion.set(version, (use.rowsByVersion.get(version) ?? 0) + 1);
        this.#uses.set(key, use);
      }
    }
  }

  /** `include` chose the rows that were added, and the command that is offered keeps to them. */
  warn({ store, name, model, warn }: Study, include: Criteria | undefined): void {
    for (const { column, tool, rowsByVersion } of this.#uses.values()) {
      if (rowsByVersion.size < 2) continue;
      const versions = Array.from(rowsByVersion, ([version, rows]) => `"${version}" in ${counted(rows, "row")}`);
      const mixture = `"${column.name}" mixes versions of ${tool}: ${listed(versions.sort())}`;
      const flags = ["--rerun", ...includeFlags(include)];
      const rerun = frametreeCommand("derive", [formatAddress(store, name), column.name], flags);
      warn(model.makerOf(column) ? `${mixture}; to make them all with one, run: ${rerun}` : `${mixture}.`);
    }
  }
}
