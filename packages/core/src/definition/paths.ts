import { isAbsolute, relative, resolve } from "node:path";
import { type JsonValue, mapValues } from "@frametree/base";
import { withImagePath } from "@frametree/tasks";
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
  // Without its ./ a relative path would be taken for the name of an image in a registry.
  const mapImage = (path: string): string => map(path).replace(/^(?!\/)/, "./");
  return {
    ...definition,
    sources: mapValues(definition.sources, (source) =>
      source.table ? { ...source, table: map(source.table) } : source,
    ),
    pipelines: mapValues(definition.pipelines, (pipeline) => {
      const { task, parameters, sweep, environment } = pipeline;
      return {
        ...pipeline,
        environment: environment && withImagePath(environment, mapImage),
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
