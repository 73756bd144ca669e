import { isAbsolute, relative, resolve } from "node:path";
import { type JsonValue, mapValues } from "@frametree/base";
import { mapWatched, type SpecFiles, withImagePath } from "@frametree/tasks";
import type { Definition } from "./definition.ts";
import { takesFiles } from "./parameters.ts";

/** A path as it is saved: relative to the dataset's folder if it is inside, so that the study can be moved. */
export function portablePath(path: string, root: string | undefined): string {
  if (root === undefined) return path;
  const fromRoot = relative(root, path);
  const isOutside = fromRoot.split("/")[0] === ".." || isAbsolute(fromRoot);
  return isOutside ? path : fromRoot;
}

/** The inverse of `portablePath`. */
export const restorePath = (path: string, root: string | undefined): string => resolve(root ?? "/", path);

/** Rewrites every path of this machine that a definition holds, apart from those within its tasks. */
export function mapPaths(definition: Definition, map: (path: string) => string): Definition {
  const mapFiles = (value: JsonValue): JsonValue => (Array.isArray(value) ? value.map(mapFiles) : map(String(value)));
  // Without its ./ a relative path would be taken for the name of an image in a registry, or for a `!` pattern.
  const mapWithDot = (path: string): string => map(path).replace(/^(?!\/)/, "./");
  const mapSpecFiles = (files: SpecFiles | undefined): SpecFiles | undefined =>
    files && Object.fromEntries(Object.entries(files).map(([path, checksum]) => [map(path), checksum]));
  return {
    ...definition,
    specFiles: mapSpecFiles(definition.specFiles),
    sources: mapValues(definition.sources, (source) =>
      source.table ? { ...source, table: map(source.table) } : source,
    ),
    pipelines: mapValues(definition.pipelines, (pipeline) => {
      const { task, parameters, sweep, environment, taskFiles, namedFiles, watched } = pipeline;
      return {
        ...mapWatched(pipeline, mapWithDot),
        taskFiles: mapSpecFiles(taskFiles),
        namedFiles: namedFiles && mapValues(namedFiles, (path) => map(path)),
        watched: watched?.map((file) => ({ ...file, path: map(file.path), from: map(file.from) })),
        environment: environment && withImagePath(environment, mapWithDot),
        parameters:
          parameters && mapValues(parameters, (value, field) => (takesFiles(task, field) ? mapFiles(value) : value)),
        sweep:
          sweep &&
          mapValues(sweep, (values, field) =>
            takesFiles(task, field) && Array.isArray(values) ? values.map(mapFiles) : values,
          ),
      };
    }),
  };
}
