import { UsageError } from "@frametree/formats";
import { refreshTask } from "@frametree/tasks";
import type { Column } from "./definition/columns.ts";
import { Editor } from "./definition/editor.ts";
import * as edits from "./definition/edits.ts";
import { originEdit } from "./definition/origin.ts";
import { editFromSpec, type FrameSetSpec, readSpec, specFrom } from "./definition/spec.ts";
import type { DeriveOptions, DeriveResult } from "./derive/derive.ts";
import { sinksToMake } from "./derive/goal.ts";
import { deriveInTurn } from "./derive/in-turn.ts";
import { type PruneOptions, prune, type UnwantedItem } from "./derive/prune.ts";
import { Design } from "./design.ts";
import { type Acceptance, type AcceptOptions, accept } from "./explain/accept.ts";
import { type Verification, verify } from "./explain/verify.ts";
import { type Explanation, explain, type WhyOptions } from "./explain/why.ts";
import type { ExportFilesOptions, ExportOptions, ExportResult } from "./export/options.ts";
import { placed } from "./faults.ts";
import { Planner } from "./plan/planner.ts";
import { type RowOptions, survey } from "./plan/survey.ts";
import { type CancelOptions, cancel } from "./queue/settle.ts";
import { Row } from "./row.ts";
import { checkedFramesetName } from "./store/address.ts";
import { type Dataset, layOver, openDataset } from "./store/dataset.ts";
import type { Study } from "./study.ts";
import type { Axes, FrequencyOf, MedImage } from "./tree/axes.ts";
import { compileCriteria } from "./tree/criteria.ts";
import { failuresOf, type LoggedFailure } from "./views/errors.ts";
import { type Grid, gridOf } from "./views/grid.ts";
import { type ListedRow, type ListOptions, listRows } from "./views/listing.ts";
import { type CellStatus, statusOf } from "./views/status.ts";
import { type DataFrame, type TableOptions, type TableRow, type TableValue, tableOf } from "./views/table.ts";
import { type ColumnRef, nameOf } from "./wiring.ts";

export interface LoadOptions<F extends string> {
  /** The frameset's axes, which give its frequencies their type. */
  readonly axes?: Axes<F>;
  /** Gets what the user should know but that stops nothing. The default is a process warning. */
  readonly onWarning?: (message: string) => void;
}

export interface DefineOptions<F extends string>
  extends Omit<FrameSetSpec, "axes" | "hierarchy">,
    Omit<LoadOptions<F>, "axes"> {
  readonly axes?: Axes<F> | FrameSetSpec["axes"];
  /** The frequency of each level of the store, from the top. */
  readonly hierarchy?: readonly NoInfer<F>[];
  /** The path of a spec file. The other options go before what it says. */
  readonly spec?: string;
  /** The address of a dataset that is only to be read. The frameset's own address is then a folder for the results. */
  readonly from?: string;
}

type MedImageFrequency = FrequencyOf<typeof MedImage>;
/**
 * A study as a table: rows from a store, source columns that pick out its data, and sinks that pipelines fill. Changes
 * to the definition are saved by `save`, and before anything else that writes.
 */
export class FrameSet<F extends string = MedImageFrequency> extends Design<F> {
  static async #open<F extends string>(
    { store, name }: Dataset,
    onWarning?: (message: string) => void,
  ): Promise<FrameSet<F>> {
    return new FrameSet<F>(store, name, await Editor.open(store, name), onWarning);
  }

  /** Opens the frameset at `[STORE//]ID[@NAME]`. It runs none of the dataset's code, and writes nothing. */
  static async load<F extends string = MedImageFrequency>(
    address: string,
    options: LoadOptions<F> = {},
  ): Promise<FrameSet<F>> {
    const frameset = await FrameSet.#open<F>(await openDataset(address), options.onWarning);
    const { axes } = frameset.editor.model;
    if (options.axes && options.axes.frequencies.join() !== axes.frequencies.join()) {
      throw new UsageError(
        `${frameset.address} has the axes ${axes.name}, not ${options.axes.name}; load it with those.`,
      );
    }
    return frameset;
  }

  /** Defines a frameset and saves it. Defining it again keeps the columns and pipelines that are not restated. */
  static async define<F extends string = MedImageFrequency>(
    address: string,
    options: DefineOptions<F> = {},
  ): Promise<FrameSet<F>> {
    const { spec: file, from, onWarning, axes, ...parts } = options;
    const dataset = await (from === undefined ? openDataset(address) : layOver(address, from));
    const frameset = await FrameSet.#open<F>(dataset, onWarning);
    const located = await originEdit(dataset, parts.hierarchy === undefined);
    const ownAxes = typeof axes === "object" && "bits" in axes ? axes : undefined;
    const given = specFrom(ownAxes || axes === undefined ? parts : { ...parts, axes });
    const loaded = file === undefined ? given : await readSpec(file);
    const notes = new Set<string>();
    const stated = Object.entries(given.spec).filter(([, part]) => part !== undefined);
    try {
      const context = { axes: ownAxes, root: frameset.store.root, warn: (note: string) => notes.add(note) };
      const edit = await editFromSpec({ ...loaded, spec: { ...loaded.spec, ...Object.fromEntries(stated) } }, context);
      frameset.editor.edit((definition) => edit(located(definition)));
    } catch (error) {
      throw loaded.locate(error);
    }
    await frameset.operate(checkTree);
    for (const name of Object.keys(given.spec.sources ?? loaded.spec.sources ?? {})) frameset.newSources.add(name);
    await frameset.save();
    for (const note of notes) frameset.warn(note);
    return frameset;
  }

  /** A spec to edit, guessed from a plain folder. There is none for a dataset that has a hierarchy. It writes nothing. */
  static async propose(address: string): Promise<string | undefined> {
    const { store, name } = await openDataset(address);
    try {
      if (store.root === undefined || store.defaultHierarchy || (await store.loadFramesetDefinition(name)))
        return undefined;
      return await (await import("./propose/propose.ts")).proposalFor(store, store.root);
    } finally {
      await store.disconnect();
    }
  }

  /** Saves this definition under another name on the same dataset. No derivatives are copied. */
  async copy(name: string): Promise<FrameSet<F>> {
    const copy = new FrameSet<F>(this.store, name, await Editor.open(this.store, checkedFramesetName(name)), this.warn);
    if (copy.editor.isSaved) throw new UsageError(`${copy.address} is already defined; choose another name.`);
    copy.editor.edit(edits.copyOf(this.editor.model.definition));
    await copy.save();
    return copy;
  }

  /** Ends the store's sessions, such as a sign-in. */
  close(): Promise<void> {
    return this.store.disconnect();
  }

  /** The rows of a frequency, by default the finest, in natural order. */
  rows(frequency?: F, options: RowOptions<F> = {}): Promise<Row<F>[]> {
    return this.operate(async (study) => {
      const { tree, rows } = await survey(study, study.model.columns, options);
      return rows(frequency ?? study.model.axes.leaf).map((row) => new Row<F>(row, tree, this.operate));
    });
  }

  /** The row with this label, such as `s01/v2`. The whole study's label is empty. */
  row(label: string, frequency?: F): Promise<Row<F>> {
    return this.operate(async (study) => {
      const { tree } = await survey(study, []);
      return new Row<F>(tree.row(frequency ?? study.model.axes.leaf, label), tree, this.operate);
    });
  }

  /** What each row holds, whether or not a column picks it. */
  list(options: ListOptions<F> = {}): Promise<ListedRow[]> {
    return this.operate((study) => listRows(study, options));
  }

  /** The state of each cell of some columns, or of all. */
  status(columns: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<CellStatus[]> {
    return this.operate(async (study) => {
      const chosen = this.#columnsOr(columns);
      const found = await survey(study, chosen, options);
      return statusOf(new Planner(study, found.tree), found, chosen, options.signal);
    });
  }

  /** The stored values of some columns, or of all, at the finest frequency among them. Each row starts with its IDs. */
  table<C extends Column>(
    columns: readonly C[],
    options?: RowOptions<F> & { spread?: false; wide?: false },
  ): Promise<TableRow<C>[]>;
  table(columns?: readonly ColumnRef[], options?: TableOptions<F>): Promise<Record<string, TableValue>[]>;
  async table(columns: readonly ColumnRef[] = [], options: TableOptions<F> = {}): Promise<Record<string, unknown>[]> {
    return (await this.dataFrame(columns, options)).rows;
  }

  /** The same table, with the name and type of each of its columns. */
  dataFrame(columns: readonly ColumnRef[] = [], options: TableOptions<F> = {}): Promise<DataFrame> {
    return this.operate((study) => tableOf(study, this.#columnsOr(columns), options));
  }

  /** The cells of some columns, or of all, with their states, values, records and logs. */
  grid(columns: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<Grid> {
    return this.operate((study) => gridOf(study, this.#columnsOr(columns), options));
  }

  /** The jobs that have failed in some sinks or in what they are made from, with their logs. */
  failures(sinks: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<LoggedFailure[]> {
    return this.operate((study) => failuresOf(study, this.#columnsOr(sinks), options));
  }

  /** Makes what is needed of some sinks, or of all. A cell that fails does not throw: look at the result's `ok`. */
  async derive(sinks: readonly ColumnRef[] = [], options: DeriveOptions<F> = {}): Promise<DeriveResult> {
    const named = () => sinks.map((sink) => this.editor.model.sink(nameOf(sink)));
    const { model } = this.editor;
    for (const pipeline of new Set(sinksToMake(model, named()).flatMap((sink) => model.makerOf(sink) ?? []))) {
      if (options.dryRun) break;
      const task = await refreshTask(pipeline.task).catch((error: unknown) => {
        throw placed(error, [], `Pipeline "${pipeline.name}"`);
      });
      this.editor.edit(edits.replaceTask(pipeline.name, task));
    }
    return this.operate((study) => deriveInTurn(study, named(), options), !options.dryRun);
  }

  /** Stops the user's jobs on a cluster for this frameset, and gives how many there were. What they finished is kept. */
  cancel(options: CancelOptions = {}): Promise<number> {
    return this.operate((study) => cancel(study, options));
  }

  /** Deletes the derivatives of removed columns, and items that have left their cells. */
  async prune(options: PruneOptions<F> = {}): Promise<UnwantedItem[]> {
    // A sink that another process has added since must not pass for a removed one.
    await this.editor.reload();
    return this.operate((study) => prune(study, options), !options.dryRun);
  }

  /** Copies columns, with their provenance, to the dataset at `address`. It is made if need be, and defined to hold them. */
  export(address: string, options: ExportOptions<F> = {}): Promise<ExportResult> {
    return this.operate(async (study) => (await import("./export/export.ts")).exportStudy(study, address, options));
  }

  /** Copies one column to loose files, named by a template such as `out/{sample_id}{ext}`. */
  exportFiles(column: ColumnRef, template: string, options: ExportFilesOptions<F> = {}): Promise<ExportResult> {
    return this.operate(async (study) => {
      const { exportFiles } = await import("./export/loose-files.ts");
      return exportFiles(study, study.model.column(nameOf(column)), template, options);
    });
  }

  /** A cell's state, all that differs from its record, and the recorded chain back to the raw data. */
  why(column: ColumnRef, row = "", options: WhyOptions = {}): Promise<Explanation> {
    return this.operate((study) => explain(study, study.model.column(nameOf(column)), row, options));
  }

  /** Rereads outputs and their inputs, trusting no cached checksum, and compares them with the records. */
  verify(columns: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<Verification> {
    return this.operate((study) => verify(study, this.#columnsOr(columns), options));
  }

  /** Accepts the `edited` and `untracked` outputs of some sinks, or of all, so that later steps rerun from them. */
  adopt(sinks: readonly ColumnRef[] = [], options: AcceptOptions<F> = {}): Promise<Acceptance> {
    return this.operate((study) => accept(study, "adopt", sinks.map(nameOf), options), !options.dryRun);
  }

  /** Accepts that the changes to the recipe of some sinks, or of all, leave their outputs as good as they were. */
  ignoreDiff(sinks: readonly ColumnRef[] = [], options: AcceptOptions<F> = {}): Promise<Acceptance> {
    return this.operate((study) => accept(study, "ignore-diff", sinks.map(nameOf), options), !options.dryRun);
  }

  #columnsOr(columns: readonly ColumnRef[]) {
    const { model } = this.editor;
    return columns.length > 0 ? [...new Set(columns.map((column) => model.column(nameOf(column))))] : model.columns;
  }
}

/** Lists the store under a new definition, so that a wrong hierarchy or pattern is found before it is saved. */
async function checkTree(study: Study): Promise<void> {
  const { hierarchy } = study.model;
  const { tree } = await survey(study, []);
  const unmatched = tree.unmatched([
    ...hierarchy.include,
    ...compileCriteria(hierarchy.axes, study.model.definition.exclude),
  ]);
  if (tree.rows(hierarchy.axes.leaf).length > 0) return unmatched.forEach(study.warn);
  if (!tree.isEmpty) throw new UsageError(unmatched[0] ?? "No row meets the include and exclude criteria; widen them.");
  study.warn(
    `${study.store.address} has no rows yet: nothing lies as deep as the hierarchy ${hierarchy.layerNames.join("/")}.`,
  );
}
