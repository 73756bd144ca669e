import { dirname } from "node:path";
import { urisOf } from "../records/outputs.ts";
import type { Stored } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { Job } from "./job.ts";

/** What is taken in one row. Each item is named in words. */
interface RowPlaces {
  /** The item at each URI. */
  readonly items: Map<string, string>;
  /** For each folder that has items inside it, the first of them. */
  readonly folders: Map<string, string>;
}

/** The folders that an item's own path makes around it. */
function ownFolders(stored: Stored): string[] {
  if (stored.kind === "field") return [];
  const folders: string[] = [];
  let folder = stored.uri;
  for (let depth = stored.path.split("/").length; depth > 1; depth--) {
    folder = dirname(folder);
    folders.push(folder);
  }
  return folders;
}

/** Which item has, or will have, each place in the store, so that two items never share one. */
export class Occupancy {
  readonly #rows = new Map<TreeRow, RowPlaces>();

  /** Notes that `occupant` takes a place. If another item has it, or a folder around or within it, describes the clash. */
  take(stored: Stored, occupant: string): string | undefined {
    const places = this.#rows.get(stored.row) ?? {
      items: new Map<string, string>(),
      folders: new Map<string, string>(),
    };
    this.#rows.set(stored.row, places);
    const { items, folders } = places;
    const around = ownFolders(stored);
    for (const uri of urisOf(stored)) {
      const others = [items.get(uri), folders.get(uri), ...around.map((folder) => items.get(folder))];
      const other = others.find((name) => name !== undefined && name !== occupant);
      if (other !== undefined) return `${other} and ${occupant} would both be stored at ${uri}`;
      items.set(uri, occupant);
    }
    for (const folder of around) {
      if (!folders.has(folder)) folders.set(folder, occupant);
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
