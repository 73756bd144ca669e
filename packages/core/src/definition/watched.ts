import { statSync } from "node:fs";
import { canonicalJson, mapValues, orNothing, own } from "@frametree/base";
import { valuesNamingFiles, WatchedFiles, withNamedFiles } from "@frametree/tasks";
import { ChecksumCache } from "../store/local/checksum-cache.ts";
import type { Definition, PipelineSpec } from "./definition.ts";
import type { Edit } from "./editor.ts";
import type { ParameterValues } from "./parameters.ts";

type WatchingPipeline = Pick<PipelineSpec, "task" | "watch" | "watched" | "namedFiles" | "environment">;

/** Gives `work` a way to hash files outside the dataset that skips those which have not changed. */
export async function withChecksumCache<T>(
  work: (checksumFile: (path: string) => string | Promise<string>) => Promise<T>,
): Promise<T> {
  const cache = new ChecksumCache("");
  const result = await work((path) => {
    const stats = statSync(path);
    return cache.recall(path, stats) ?? cache.hash(path, stats);
  });
  cache.save();
  return result;
}

/** Of some parameters, all that decides which files a pipeline uses. */
export function parametersNamingFiles(pipeline: WatchingPipeline, parameters: ParameterValues) {
  return valuesNamingFiles(pipeline.task.action, withNamedFiles(parameters, pipeline));
}

/** The scripts, helpers and other files that a pipeline uses with some parameters. */
export function readWatchedFiles(pipeline: WatchingPipeline, parameters: ParameterValues): Promise<WatchedFiles> {
  const { task, watch, watched: saved, environment } = pipeline;
  const values = parametersNamingFiles(pipeline, parameters);
  return withChecksumCache((checksumFile) =>
    WatchedFiles.read(task, { values, watch, saved, environment, checksumFile }),
  );
}

export function warnOfUnmatched(pipeline: string, { unmatched }: WatchedFiles, warn: (message: string) => void): void {
  for (const pattern of unmatched)
    warn(`The pipeline "${pipeline}" watches ${pattern}, which matches no file; check the path.`);
}

/**
 * The edit that saves the present digests of the pipelines' files, for the machines that lack those files. There is none
 * if they are saved already. A pipeline that was stated again starts from the digests that it had `before`.
 */
export async function digestsEdit(
  { pipelines }: Definition,
  before: Definition["pipelines"],
  warn: (message: string) => void,
): Promise<Edit | undefined> {
  const changed = new Map<string, PipelineSpec["watched"]>();
  for (const [name, pipeline] of Object.entries(pipelines)) {
    const saved = pipeline.watched ?? own(before, name)?.watched;
    const swept = mapValues(pipeline.sweep ?? {}, (values) => (Array.isArray(values) ? values : []));
    const files = await readWatchedFiles({ ...pipeline, watched: saved }, { ...pipeline.parameters, ...swept });
    warnOfUnmatched(name, files, warn);
    const watched = orNothing(files.beyondFingerprint);
    if (canonicalJson(watched) !== canonicalJson(pipeline.watched)) changed.set(name, watched);
  }
  if (changed.size === 0) return undefined;
  const withDigests = (pipeline: PipelineSpec, name: string): PipelineSpec =>
    changed.has(name) ? { ...pipeline, watched: changed.get(name) } : pipeline;
  return (definition) => ({ ...definition, pipelines: mapValues(definition.pipelines, withDigests) });
}
