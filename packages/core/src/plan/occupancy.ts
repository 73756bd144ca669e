import { urisOf } from "../records/outputs.ts";
import type { Stored } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";

/** Who has, or is to have, each place in the store, so that two items never share one. */
export class Occupancy {
  readonly #rows = new Map<TreeRow, Map<string, string>>();

  /** Notes that `occupant` takes a place. If another has it, or a folder around or within it, names the two. */
  take(stored: Stored, occupant: string): string | undefined {
    const taken = this.#rows.get(stored.row) ?? new Map<string, string>();
    this.#rows.set(stored.row, taken);
    const isFolder = stored.kind === "fileset" && stored.format.folder;
    const isNested = stored.kind === "fileset" && stored.path.includes("/");
    for (const uri of urisOf(stored)) {
      const nested =
        isFolder || isNested
          ? [...taken.keys()].find((other) => other.startsWith(`${uri}/`) || uri.startsWith(`${other}/`))
          : undefined;
      const other = taken.get(nested ?? uri);
      if (other !== undefined && other !== occupant) return `${other} and ${occupant} would both be stored at ${uri}`;
      taken.set(uri, occupant);
    }
    return undefined;
  }
}
