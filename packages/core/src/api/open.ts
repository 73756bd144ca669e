import { listed, UsageError } from "@frametree/base";
import type { Definition } from "../definition/definition.ts";
import { pipelineOutlines } from "../definition/definition.ts";
import { faultWarning } from "../definition/faults.ts";
import { originEdit } from "../definition/origin.ts";
import { editFromSpec, type FrameSetSpec, readSpec, specFrom } from "../definition/spec.ts";
import type { Study } from "../definition/study.ts";
import type { CallOptions } from "../plan/progress.ts";
import { selectRows } from "../plan/select-rows.ts";
import { type Dataset, openDataset, openOverlay } from "../store/dataset.ts";
import type { Axes } from "../tree/axes.ts";
import { compileCriteria } from "../tree/criteria.ts";
import { OpenStudy } from "./open-study.ts";

/** How a frameset is opened. */
export interface LoadOptions<F extends string = string> extends Pick<CallOptions, "signal"> {
  /** The frameset's axes, which give its frequencies their type. */
  readonly axes?: Axes<F>;
  /** Receives each warning. The default is a process warning. */
  readonly onWarning?: (message: string) => void;
}

/** The parts of a spec, and how the frameset is opened. */
export interface DefineOptions<F extends string = string>
  extends Omit<FrameSetSpec, "axes" | "hierarchy">,
    Pick<LoadOptions, "onWarning">,
    CallOptions {
  readonly axes?: Axes<F> | FrameSetSpec["axes"];
  /** The frequency of each level of the store, from the top. */
  readonly hierarchy?: readonly NoInfer<F>[];
  /** The path of a spec file. The other options override it. */
  readonly spec?: string;
  /** The address of a dataset that is only to be read. The frameset's own address is then a folder for the results. */
  readonly from?: string;
}

/** If it fails, the caller gets nothing to close, so the store's sign-in is ended here. */
async function openAndPrepare(
  connect: () => Promise<Dataset>,
  { signal, onWarning }: LoadOptions,
  prepare: (open: OpenStudy, dataset: Dataset) => void | Promise<void>,
): Promise<OpenStudy> {
  signal?.throwIfAborted();
  const dataset = await connect();
  try {
    signal?.throwIfAborted();
    if (signal) dataset.store.stopOn?.(signal);
    const open = await OpenStudy.of(dataset, onWarning);
    await prepare(open, dataset);
    for (const fault of open.model.faults) open.warn(faultWarning(fault));
    return open;
  } catch (error) {
    await dataset.store.disconnect().catch(() => undefined);
    throw error;
  }
}

/** Opens a frameset that has been defined, or whose store needs no definition. */
export function loadStudy(address: string, options: LoadOptions): Promise<OpenStudy> {
  const checkAxes = ({ model: { axes } }: OpenStudy): void => {
    if (options.axes && options.axes.frequencies.join() !== axes.frequencies.join())
      throw new UsageError(`${address} has the axes ${axes.name}, not ${options.axes.name}; load it with those.`);
  };
  return openAndPrepare(() => openDataset(address, { signal: options.signal }), options, checkAxes);
}

/** Edits the definition as the options and any spec file say. Returns the merged spec, and the warnings about it. */
async function applySpec(
  open: OpenStudy,
  dataset: Dataset,
  options: Omit<DefineOptions, keyof CallOptions | "from" | "onWarning">,
) {
  const { spec: file, axes, ...parts } = options;
  const withOrigin = await originEdit(dataset, parts.hierarchy === undefined);
  // An `Axes` object is passed beside the spec, which holds only plain data.
  const axesObject = typeof axes === "object" && "bits" in axes ? axes : undefined;
  const given = specFrom(axesObject || axes === undefined ? parts : { ...parts, axes });
  const loaded = file === undefined ? given : await readSpec(file);
  const overrides = Object.entries(given.spec).filter(([, part]) => part !== undefined);
  const spec = { ...loaded.spec, ...Object.fromEntries(overrides) };
  const warnings = new Set<string>();
  try {
    const context = { axes: axesObject, root: open.store.root, warn: (message: string) => warnings.add(message) };
    const edit = await editFromSpec({ ...loaded, spec }, context);
    open.editor.edit((definition) => edit(withOrigin(definition)));
  } catch (error) {
    throw loaded.locate(error);
  }
  return { spec, warnings };
}

/** The columns and pipelines that a definition has and a spec does not. */
function namesNotIn(
  spec: Partial<Record<"sources" | "sinks" | "pipelines", Record<string, unknown>>>,
  definition: Definition,
): string[] {
  const { sources, sinks } = definition;
  return [
    ...Object.keys({ ...sources, ...sinks }).filter((name) => !spec.sources?.[name] && !spec.sinks?.[name]),
    ...Object.keys(pipelineOutlines(definition)).filter((name) => !spec.pipelines?.[name]),
  ];
}

/** Opens a frameset, changes its definition as the options say, checks that against the data, and saves it. */
export function defineStudy(address: string, options: DefineOptions): Promise<OpenStudy> {
  const { from, onWarning, signal, onProgress, ...specOptions } = options;
  const connect = () => (from === undefined ? openDataset(address, { signal }) : openOverlay(address, from));
  return openAndPrepare(connect, { signal, onWarning }, async (open, dataset) => {
    const { spec, warnings } = await applySpec(open, dataset, specOptions);
    await open.runAsOne({ signal, onProgress }, (study) => checkTree(study, signal));
    for (const name of Object.keys(spec.sources ?? {})) open.newSources.add(name);
    await open.save();

    for (const message of warnings) open.warn(message);
    const kept = namesNotIn(spec, open.editor.definition);
    if (options.spec !== undefined && kept.length > 0) {
      open.warn(
        `The definition keeps ${listed(kept)}, which ${options.spec} does not have; "frametree remove" takes out what is not wanted.`,
      );
    }
  });
}

/** Lists the store under a new definition, so that a wrong hierarchy or pattern is found before it is saved. */
async function checkTree(study: Study, signal: AbortSignal | undefined): Promise<void> {
  const { hierarchy, definition } = study.model;
  const { tree } = await selectRows(study, [], { signal });
  const criteria = [...hierarchy.include, ...compileCriteria(hierarchy.axes, definition.exclude)];
  const unmatched = [...tree.unmatched(criteria), ...tree.unmatchedPatterns(criteria)];
  if (tree.rows(hierarchy.axes.leaf).length > 0) return unmatched.forEach(study.warn);
  if (!tree.isEmpty) throw new UsageError(unmatched[0] ?? "No row meets the include and exclude criteria; widen them.");
  study.warn(
    `${study.store.address} has no rows yet: nothing lies as deep as the hierarchy ${hierarchy.layerNames.join("/")}.`,
  );
}
