import { basename } from "node:path";
import { own, UsageError } from "@frametree/base";
import { extensionOf, type FileSet } from "@frametree/formats";
import type { Sink } from "../definition/columns.ts";
import { pathProblem } from "../definition/path-template.ts";
import type { Study } from "../definition/study.ts";
import type { Keys, Stored } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import { readyBindings } from "./inputs.ts";
import type { Job } from "./jobs.ts";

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
  /** For an exported item, which no job makes here: the values of the placeholders that would come from one. */
  readonly carried?: (placeholder: string) => string;
  /** Whether it is exported as primary data. */
  readonly isPrimary?: boolean;
  /** Whether its path, kept from where it was, already tells it from the cell's other items. */
  readonly hasKeysInPath?: boolean;
}

/** The keys of the item at `index` in a job's list output. */
export function keysInList(keys: Keys, index: number): Keys {
  return { ...keys, cardinality: keys.cardinality === undefined ? String(index) : `${keys.cardinality}.${index}` };
}

export function stemOf(stored: Stored): string {
  if (stored.kind === "field") return basename(stored.path);
  const name = basename(stored.uri);
  const [role = ""] = Object.keys(stored.members);
  return name.endsWith(role) ? name.slice(0, name.length - role.length) : name;
}

function placeholderValue(
  placeholder: string,
  study: Study,
  { row, sink, job, cardinality, run, carried }: OutputTarget,
  extension: string,
): string {
  const pipeline = job?.pipeline.name;
  const plain = own(
    {
      sample_id: row.label.replaceAll("/", "_"),
      column: sink.name,
      node: sink.name,
      pipeline,
      network: pipeline,
      frameset: study.name,
      cardinality: String(cardinality),
      ext: extension,
      extension: extension.slice(1),
      timestamp: run.started.replace(/[-:]|\.\d+/g, ""),
      uuid: run.id,
    },
    placeholder,
  );
  if (study.model.axes.frequencies.includes(placeholder)) return row.idParts(placeholder).join(".");
  if (plain !== undefined) return plain;
  if (carried) return carried(placeholder);
  if (!job)
    throw new UsageError(
      `The path of "${sink.name}" uses {${placeholder}}, but no pipeline fills it; change the path.`,
    );

  const [owner, key = ""] = placeholder.split(/\.(.*)/s);
  if (owner === "param") {
    const isFile = job.pipeline.task.signature.inputs[key]?.type.kind === "fileset";
    const values = [job.variant.parameters[key]].flat().map(String);
    return values.map((value) => (isFile ? basename(value, extensionOf(value)) : value)).join("_");
  }
  const item = job.bindings.find(({ wire }) => wire.column.name === owner && !wire.port.list)?.item;
  const stored = item?.stored ?? item?.planned;
  if (key === "stem") return stored ? stemOf(stored) : "";
  return own(item?.keys, key) ?? own(stored?.keys, key) ?? "";
}

/** The column's name, then `_key-value` for each key. */
function defaultPath({ sink, keys }: OutputTarget): string {
  const parts = Object.entries(keys).map(([key, value]) =>
    key === "stem" || key === "cardinality" ? value : `${key}-${value}`,
  );
  return [sink.name, ...parts].join("_").replace(/[/\\]/g, "_");
}

/** The single items that a job's output is made from. */
function singleInputs(job: Job | undefined): Stored[] {
  return job?.bindings.flatMap(({ wire, item }) => (wire.port.list ? [] : (item.stored ?? item.planned ?? []))) ?? [];
}

/** All the stored items that a job is given. */
export function storedInputs(job: Job | undefined): Stored[] {
  return job ? readyBindings(job).flatMap(({ item }) => item.stored ?? []) : [];
}

/** Where an item of a sink goes. Until it is `made`, a file set is expected to have its format's usual members. */
export function destinationOf(study: Study, target: OutputTarget, made?: FileSet): Stored {
  const { store } = study;
  const owner = target.isPrimary ? null : study.name;
  const { row, sink, job } = target;
  const keys = target.hasKeysInPath ? {} : target.keys;
  const { datatype, template } = sink;
  const format = datatype.kind === "fileset" ? (made?.format ?? datatype) : undefined;
  const [main = "", ...sidecars] = made
    ? Object.keys(made.members)
    : [format?.extension ?? "", ...(format?.sidecars ?? [])];
  // A format with no extension of its own takes the one that the path ends in, or else that of the file that was made.
  const extension = (format && !format.folder && format.extensions.length === 0 && template?.extension) || main;

  const filled = template?.fill((placeholder) => placeholderValue(placeholder, study, target, extension));
  const stem =
    extension !== "" && filled?.endsWith(extension) ? filled.slice(0, -extension.length) : filled?.replace(/\.$/, "");
  const placeholders = template?.placeholders;
  const naming = { row, owner, column: sink.name, datatype, path: stem, placeholders, keys, inputs: singleInputs(job) };
  const path = store.sinkPath?.(naming) ?? stem ?? defaultPath(target);
  const problem = pathProblem(path) ?? pathProblem(path + extension);
  if (problem)
    throw new UsageError(`The path "${path}" of "${sink.name}" in ${row} ${problem}; change the sink's path.`);
  return format
    ? store.locateFileset(row, owner, path, format, [extension, ...sidecars])
    : store.locateField(row, owner, path);
}
