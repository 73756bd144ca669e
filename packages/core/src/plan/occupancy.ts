import { urisOf } from "../records/outputs.ts";
import type { Stored } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { Job } from "./job.ts";

/** Which item has, or will have, each place in the store, so that two items never share one. */
export class Occupancy {
  /** For each row, the item at each URI, in words. */
  readonly #rows = new Map<TreeRow, Map<string, string>>();

  /** Notes that `occupant` takes a place. If another item has it, or a folder around or within it, describes the clash. */
  take(stored: Stored, occupant: string): string | undefined {
    const taken = this.#rows.get(stored.row) ?? new Map<string, string>();
    this.#rows.set(stored.row, taken);
    const mayNest = stored.kind === "fileset" && (stored.format.folder || stored.path.includes("/"));
    for (const uri of urisOf(stored)) {
      const nested = mayNest ? [...taken.keys()].find((other) => areNested(uri, other)) : undefined;
      const other = taken.get(nested ?? uri);
      if (other !== undefined && other !== occupant) return `${other} and ${occupant} would both be stored at ${uri}`;
      taken.set(uri, occupant);
    }
    return undefined;
  }

  /** Takes the destination of a job's output. Returns a sentence if it is that of an input or of another item. */
  reserve(job: Job, destination: Stored, occupant: string): string | undefined {
    const uris = urisOf(destination);
    const input = job.bindings.find(({ item }) => item.stored && urisOf(item.stored).some((uri) => uris.includes(uri)));
    const clash = input
      ? `${occupant} would be stored over its own input, ${input.item.stored?.uri}`
      : this.take(destination, occupant);
    return clash && `In ${job.row}, ${clash}; give each item a path of its own.`;
  }
}

const areNested = (a: string, b: string): boolean => a.startsWith(`${b}/`) || b.startsWith(`${a}/`);
