import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { escapeGlob, findByGlob, type GlobMatch, isRecord, listed, suggestion, TaskError } from "@frametree/base";
import type { Keys } from "@frametree/core";
import { readUserJson, readUserText } from "@frametree/formats";
import type { Port } from "@frametree/tasks";
import { parseItemPath } from "../names/entry-path.ts";
import { FileName } from "../names/file-name.ts";
import type { StagedDataset } from "./dataset.ts";
import type { AppSettings } from "./spec.ts";

type OutputLocation = AppSettings["outputs"][string];

const entitiesOf = (path: string): Keys => new FileName(basename(path)).entities;

/** The files and folders under `root` that an output's path names, as a BIDS name or as a glob. */
async function findMatches(root: string, pattern: string, { subjects, visits }: StagedDataset): Promise<GlobMatch[]> {
  const wanted = parseItemPath(pattern);
  if (wanted) {
    const hasWantedName = ({ path }: GlobMatch): boolean =>
      basename(dirname(path)) === wanted.datatype &&
      new FileName(basename(path)).suffix === wanted.suffix &&
      Object.entries(wanted.entities).every(([key, value]) => entitiesOf(path)[key] === value);
    return (await findByGlob(root, "**")).filter(hasWantedName);
  }
  const anyOf = (labels: readonly string[]): string => `@(${labels.map(escapeGlob).join("|")})`;
  return findByGlob(root, pattern.replaceAll("{subject}", anyOf(subjects)).replaceAll("{visit}", anyOf(visits)));
}

/** Keeps the files that have only the entities common to all, such as the native image and not one in another space. */
function withFewestEntities(paths: readonly string[]): string[] {
  const keys = paths.map((path) => Object.keys(entitiesOf(path)));
  const plain = paths.filter((_, index) => keys[index]?.every((key) => keys.every((other) => other.includes(key))));
  return plain.length > 0 ? plain : [...paths];
}

async function readValue(path: string, key: string | undefined): Promise<unknown> {
  if (key === undefined) return (await readUserText(path)).trim();
  const data = await readUserJson(path);
  const values = isRecord(data) ? data : {};
  if (Object.hasOwn(values, key)) return values[key];
  throw new TaskError(`${basename(path)} has no key "${key}"; ${suggestion(key, Object.keys(values))}`);
}

/** What an app left in its output folder. */
export class AppResults {
  readonly #root: string;
  readonly #staged: StagedDataset;

  constructor(root: string, staged: StagedDataset) {
    this.#root = root;
    this.#staged = staged;
  }

  /** An output's path or value, or a list of those. */
  async find(field: string, port: Port, { path: pattern, key }: OutputLocation): Promise<unknown> {
    if (pattern === undefined) return port.list ? [this.#root] : this.#root;
    const { type } = port;
    const fits = ({ path, isFolder }: GlobMatch): boolean => {
      if (type.kind === "field") return !isFolder && (key === undefined || path.endsWith(".json"));
      const isBeside = (name: string): boolean => existsSync(join(this.#root, dirname(path), name));
      return type.matchName(basename(path), isFolder, isBeside) !== undefined;
    };
    const matches = await findMatches(this.#root, pattern, this.#staged);
    let paths = matches.filter(fits).map(({ path }) => path);
    if (!port.list && parseItemPath(pattern)) paths = withFewestEntities(paths);
    if (paths.length === 0 && !port.optional) {
      const everything = await findByGlob(this.#root, "**");
      const files = everything.filter(({ isFolder }) => !isFolder).map(({ path }) => path);
      throw new TaskError(
        `The app ended without its output "${field}": no ${type.name} matches ${pattern} among ${listed(files, 8) || "its files, as it left none"}.`,
      );
    }
    if (paths.length > 1 && !port.list)
      throw new TaskError(
        `The output "${field}" is one item, but ${listed(paths, 5)} match; narrow its path, or make it a list.`,
      );
    const full = paths.map((path) => join(this.#root, path));
    const values = type.kind === "field" ? await Promise.all(full.map((path) => readValue(path, key))) : full;
    return port.list ? values : values[0];
  }
}
