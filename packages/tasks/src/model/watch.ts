import { resolve } from "node:path";
import * as z from "zod";
import { restoredPath, savedPath } from "./saved-paths.ts";

export const watchSchema = z.lazy(() => z.array(z.string().regex(/^!?[^!]/, "give a path or a glob")));

interface Watching {
  readonly watch?: string[] | undefined;
}

/** A task or pipeline with the path of each of its `watch` patterns rewritten. A leading `!` stays in front. */
export function mapWatched<T extends Watching>(owner: T, change: (path: string) => string): T {
  if (!owner.watch) return owner;
  const watch = owner.watch.map((pattern) =>
    pattern.startsWith("!") ? `!${change(pattern.slice(1))}` : change(pattern),
  );
  return { ...owner, watch };
}

export function resolveWatched<T extends Watching>(owner: T, folder: string): T {
  return mapWatched(owner, (path) => resolve(folder, path));
}

export function saveWatched<T extends Watching>(owner: T, root: string | undefined): T {
  return mapWatched(owner, (path) => savedPath(path, root));
}

export function restoreWatched<T extends Watching>(owner: T, root: string | undefined): T {
  return mapWatched(owner, (path) => restoredPath(path, root));
}
