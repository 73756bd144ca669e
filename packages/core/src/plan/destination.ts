import { basename } from "node:path";
import { own, UsageError } from "@frametree/base";
import type { Format } from "@frametree/formats";
import { extensionOf, type FileSet } from "@frametree/formats";
import type { Sink } from "../definition/columns.ts";
import { pathProblem } from "../definition/path-template.ts";
import type { Study } from "../definition/study.ts";
import type { Keys, Stored } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { Job } from "./job.ts";
import { readyBindings } from "./readiness.ts";

/** One call of `derive`, or one `put`. */
export interface RunInfo {
  readonly id: string;
  readonly started: string;
}

/** All that a sink's path may depend on. */
export interface OutputTarget {
  readonly row: TreeRow;
  readonly sink: Sink;
  readonly keys: Keys;
  /** The item's place in its cell or list. */
  readonly cardinality: number;
  readonly run: RunInfo;
  readonly job?: Job;
  /** An exported item has no job here, so this gives the values of the placeholders that would come from one. */
  readonly carried?: (placeholder: string) => string;
  /** Whether it is exported as primary data. */
  readonly isPrimary?: boolean;
  /** Whether it keeps its old path, which already differs from those of the cell's other items. */
  readonly hasKeysInPath?: boolean;
}

/** The keys of the item at `index` in a job's list output. */
function keysInList(keys: Keys, index: number): Keys {
  const outer = keys.cardinality === undefined ? "" : `${keys.cardinality}.`;
  return { ...keys, cardinality: `${outer}${index}` };
}

/** The target of the item at `index` in a job's list output. */
export function targetInList(target: OutputTarget, index: number): OutputTarget {
  return { ...target, keys: keysInList(target.keys, index), cardinality: index };
}

export function stemOf(stored: Stored): string {
  if (stored.kind === "field") return basename(stored.path);
  const name = basename(stored.uri);
  const [role = ""] = Object.keys(stored.members);
  return name.endsWith(role) ? name.slice(0, name.length - role.length) : name;
}

/** The value of a placeholder that has no dot, such as `{column}`. */
function plainPlaceholder(name: string, study: Study, target: OutputTarget, extension: string): string | undefined {
  const { row, sink, job, cardinality, run } = target;
  if (study.model.axes.frequencies.includes(name)) return row.idParts(name).join(".");
  const values = {
    sample_id: row.label.replaceAll("/", "_"),
    column: sink.name,
    node: sink.name,
    pipeline: job?.pipeline.name,
    network: job?.pipeline.name,
    frameset: study.name,
    cardinality: String(cardinality),
    ext: extension,
    extension: extension.slice(1),
    timestamp: run.started.replace(/[-:]|\.\d+/g, ""),
    uuid: run.id,
  };
  return own(values, name);
}

/** The value of `{param.NAME}`. A file is named by its stem. */
function parameterPlaceholder({ pipeline, variant }: Job, name: string): string {
  const values = [variant.parameters[name]].flat().map(String);
  const isFile = pipeline.task.signature.inputs[name]?.type.kind === "fileset";
  if (!isFile) return values.join("_");
  return values.map((path) => basename(path, extensionOf(path))).join("_");
}

/** The value of `{COLUMN.KEY}`, from the item that the job takes from that column. */
function inputPlaceholder(job: Job, column: string, key: string): string {
  const item = job.bindings.find(({ wire }) => wire.column.name === column && !wire.port.list)?.item;
  const stored = item?.stored ?? item?.planned;
  if (key === "stem") return stored ? stemOf(stored) : "";
  return own(item?.keys, key) ?? own(stored?.keys, key) ?? "";
}

function placeholderValue(placeholder: string, study: Study, target: OutputTarget, extension: string): string {
  const { sink, job, carried } = target;
  const plain = plainPlaceholder(placeholder, study, target, extension);
  if (plain !== undefined) return plain;
  if (carried) return carried(placeholder);
  if (!job) {
    throw new UsageError(
      `The path of "${sink.name}" uses {${placeholder}}, but no pipeline fills it; change the path.`,
    );
  }
  const [owner = "", key = ""] = placeholder.split(/\.(.*)/s);
  return owner === "param" ? parameterPlaceholder(job, key) : inputPlaceholder(job, owner, key);
}

/** The sink's template filled in, without the extension. */
function stemFromTemplate(study: Study, target: OutputTarget, extension: string): string | undefined {
  const filled = target.sink.template?.fill((placeholder) => placeholderValue(placeholder, study, target, extension));
  if (filled === undefined) return undefined;
  if (extension !== "" && filled.endsWith(extension)) return filled.slice(0, -extension.length);
  return filled.replace(/\.$/, "");
}

/** The column's name, then `_key-value` for each key. */
function defaultPath({ sink, keys }: OutputTarget): string {
  const parts = [sink.name];
  for (const [key, value] of Object.entries(keys)) {
    parts.push(key === "stem" || key === "cardinality" ? value : `${key}-${value}`);
  }
  return parts.join("_").replace(/[/\\]/g, "_");
}

/** The places of the items that a job takes one at a time, whether or not they are made yet. */
function singleInputs(job: Job | undefined): Stored[] {
  const inputs: Stored[] = [];
  for (const { wire, item } of job?.bindings ?? []) {
    const stored = item.stored ?? item.planned;
    if (stored && !wire.port.list) inputs.push(stored);
  }
  return inputs;
}

/** All the stored items that a job is given. */
export function storedInputs(job: Job | undefined): Stored[] {
  if (!job) return [];
  return readyBindings(job)
    .map(({ item }) => item.stored)
    .filter((stored) => stored !== undefined);
}

/** The extensions of a file set's members, main member first. Until it is `made`, those of its format are expected. */
function memberRoles(format: Format, { template }: Sink, made: FileSet | undefined): string[] {
  const [main = "", ...sidecars] = made ? Object.keys(made.members) : [format.extension, ...format.sidecars];
  // A format with no extension of its own takes the one that the sink's path ends in.
  const takesAnyExtension = !format.folder && format.extensions.length === 0;
  if (takesAnyExtension && template?.extension) return [template.extension, ...sidecars];
  return [main, ...sidecars];
}

/** Where an item of a sink goes. A path that cannot be used is a `UsageError`. */
export function destinationOf(study: Study, target: OutputTarget, made?: FileSet): Stored {
  const { store } = study;
  const { row, sink, job } = target;
  const { datatype } = sink;
  const owner = target.isPrimary ? null : study.name;
  const format = datatype.kind === "fileset" ? (made?.format ?? datatype) : undefined;
  const roles = format ? memberRoles(format, sink, made) : [];
  const [extension = ""] = roles;

  const stem = stemFromTemplate(study, target, extension);
  const conventional = store.sinkPath?.({
    row,
    owner,
    column: sink.name,
    datatype,
    path: stem,
    placeholders: sink.template?.placeholders,
    keys: target.hasKeysInPath ? {} : target.keys,
    inputs: singleInputs(job),
  });
  const path = conventional ?? stem ?? defaultPath(target);
  const problem = pathProblem(path) ?? pathProblem(path + extension);
  if (problem)
    throw new UsageError(`The path "${path}" of "${sink.name}" in ${row} ${problem}; change the sink's path.`);
  return format ? store.locateFileset(row, owner, path, format, roles) : store.locateField(row, owner, path);
}
