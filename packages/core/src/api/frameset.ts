import { UsageError, withErrorContext } from "@frametree/base";
import { type Datatype, parseWith } from "@frametree/formats";
import { type Graph, shell, type Task } from "@frametree/tasks";
import { type CancelOptions, cancelJobs } from "../cluster/cancel.ts";
import type { Column } from "../definition/columns.ts";
import * as edits from "../definition/edits.ts";
import { checkedSettings } from "../definition/parameters.ts";
import { type ColumnRef, columnName, datatypeName } from "../definition/references.ts";
import { type Choice, sinkSchema, sourceSchema, wiringSchema } from "../definition/schema.ts";
import { withTablePath } from "../definition/spec.ts";
import type { ChoiceChange } from "../operations/choices/change.ts";
import { prepareChoices } from "../operations/choices/choose.ts";
import { columnsOrAll } from "../operations/columns.ts";
import { deriveInPhases } from "../operations/derive/phases.ts";
import type { DeriveResult } from "../operations/derive/result.ts";
import { type Verification, verify } from "../operations/explain/verify.ts";
import { type Explanation, explain, type WhyOptions } from "../operations/explain/why.ts";
import type { ExportFilesOptions, ExportOptions, ExportResult } from "../operations/export/options.ts";
import { type Acceptance, type AcceptOptions, accept } from "../operations/hand-work/accept.ts";
import { type PruneOptions, prune, type UnwantedItem } from "../operations/prune/prune.ts";
import type { DataFrame, TableRow, TableValue } from "../operations/views/data-frame.ts";
import { describeFrameSet, type FrameSetDescription } from "../operations/views/description.ts";
import { type LoggedFailure, listFailures } from "../operations/views/failures.ts";
import { graphOfFrameSet } from "../operations/views/graph.ts";
import { type Grid, readGrid } from "../operations/views/grid.ts";
import { type ListedRow, type ListOptions, listRows } from "../operations/views/listing.ts";
import { listStatuses } from "../operations/views/status.ts";
import { readDataFrame, type TableOptions } from "../operations/views/table.ts";
import type { CallOptions } from "../plan/progress.ts";
import { type RowOptions, selectRows } from "../plan/select-rows.ts";
import type { CellStatus } from "../plan/status.ts";
import { sinksToMake } from "../run/derive-plan.ts";
import type { DeriveOptions } from "../run/options.ts";
import { checkedFramesetName, formatAddress } from "../store/address.ts";
import { openDataset } from "../store/dataset.ts";
import type { Axes, FrequencyOf, MedImage } from "../tree/axes.ts";
import { type DefineOptions, defineStudy, type LoadOptions, loadStudy } from "./open.ts";
import { OpenStudy } from "./open-study.ts";
import type { ApplyOptions, SinkOptions, SourceOptions } from "./options.ts";
import { wireSpecs } from "./options.ts";
import { Row } from "./row.ts";

type AsDatatype<D> = D extends Datatype ? D : Datatype;
type MedImageFrequency = FrequencyOf<typeof MedImage>;

/**
 * A study as a table: rows from a store, source columns that pick out its data, and sinks that pipelines fill. Changes
 * to the definition are saved by `save`, and before anything else that writes.
 */
export class FrameSet<F extends string = MedImageFrequency> {
  readonly #open: OpenStudy;

  private constructor(open: OpenStudy) {
    this.#open = open;
  }

  /** Opens the frameset at `[STORE//]ID[@NAME]`. It runs none of the dataset's code, and writes nothing. */
  static async load<F extends string = MedImageFrequency>(
    address: string,
    options: LoadOptions<F> = {},
  ): Promise<FrameSet<F>> {
    return new FrameSet<F>(await loadStudy(address, options));
  }

  /** Defines a frameset and saves it. Defining it again keeps the columns and pipelines that are not restated. */
  static async define<F extends string = MedImageFrequency>(
    address: string,
    options: DefineOptions<F> = {},
  ): Promise<FrameSet<F>> {
    return new FrameSet<F>(await defineStudy(address, options));
  }

  /** A spec to edit, guessed from a plain folder. There is none for a dataset that has a hierarchy. It writes nothing. */
  static async propose(address: string): Promise<string | undefined> {
    const { store, name } = await openDataset(address);
    try {
      if (store.root === undefined || store.defaultHierarchy) return undefined;
      if (await store.loadFramesetDefinition(name)) return undefined;
      const { proposeSpec } = await import("../operations/propose/propose.ts");
      return await proposeSpec(store, store.root);
    } finally {
      await store.disconnect();
    }
  }

  /** The frameset's name, which is empty for the unnamed one. */
  get name(): string {
    return this.#open.name;
  }

  /** The address that opens it again. */
  get address(): string {
    return formatAddress(this.#open.store, this.name);
  }

  get axes(): Axes {
    return this.#open.model.axes;
  }

  /** Sources, then sinks. */
  get columns(): readonly Column[] {
    return this.#open.model.columns;
  }

  /** The column with this name. */
  column(name: string): Column {
    return this.#open.model.column(name);
  }

  /** The hierarchy, columns and pipelines, as data. */
  describe(): FrameSetDescription {
    return describeFrameSet(this.#open.model);
  }

  /** The columns and pipelines as nodes and edges, for `printGraph`. */
  graph(): Graph {
    return graphOfFrameSet(this.describe());
  }

  /** Adds a column that picks data out of each row: by default, the entry named as the column is. */
  addSource<Name extends string, D extends Datatype | string, Many extends boolean = false>(
    name: Name,
    datatype: D,
    options?: SourceOptions<F, Many>,
  ): Column<Name, AsDatatype<D>, Many>;
  addSource(name: string, datatype: Datatype | string, { overwrite, ...options }: SourceOptions = {}): Column {
    const spec = parseWith(sourceSchema, { datatype: datatypeName(datatype), ...options }, `Source "${name}"`);
    const placedSpec = withTablePath(spec, process.cwd(), this.#open.store.root);
    this.#open.declare(`column ${name}`, overwrite, (replace) => edits.addSource(name, placedSpec, replace));
    this.#open.newSources.add(name);
    return this.column(name);
  }

  /** Adds a column for results. Say `many` if its pipeline gives each row several. */
  addSink<Name extends string, D extends Datatype | string, Many extends boolean = false>(
    name: Name,
    datatype: D,
    options?: SinkOptions<F, Many>,
  ): Column<Name, AsDatatype<D>, Many>;
  addSink(name: string, datatype: Datatype | string, { overwrite, ...options }: SinkOptions = {}): Column {
    const spec = parseWith(sinkSchema, { datatype: datatypeName(datatype), ...options }, `Sink "${name}"`);
    this.#open.declare(`column ${name}`, overwrite, (replace) => edits.addSink(name, spec, replace));
    return this.column(name);
  }

  /** Adds a pipeline: a task or a shell template, wired to columns. The wiring is checked now, and nothing is run. */
  apply<T extends Task = Task>(name: string, task: T | string, wiring: ApplyOptions<NoInfer<T>, F>): void;
  apply(name: string, task: Task | string, { overwrite, parameters, ...wiring }: ApplyOptions): void {
    const subject = `Pipeline "${name}"`;
    const wires = { inputs: wireSpecs(wiring.inputs), outputs: wireSpecs(wiring.outputs) };
    const checked = parseWith(wiringSchema, { ...wiring, ...wires }, subject);
    const spec = withErrorContext({ path: [], subject }, () => {
      const loaded = typeof task === "string" ? shell(task) : task;
      const settings = checkedSettings(loaded, { ...checked, parameters }, process.cwd());
      return { ...checked, task: loaded, ...settings };
    });
    this.#open.declare(`pipeline ${name}`, overwrite, (replace) => edits.addPipeline(name, spec, replace));
  }

  /** Removes a column from the definition. Its data stay until `prune`. */
  removeColumn(column: ColumnRef): void {
    this.#open.editor.edit(edits.removeColumn(columnName(column)));
  }

  /** Removes a pipeline from the definition. Its sinks and their data stay. */
  removePipeline(name: string): void {
    this.#open.editor.edit(edits.removePipeline(name));
  }

  /** Saves the definition, unless the table of a new source cannot be read. */
  save(options: Pick<CallOptions, "signal"> = {}): Promise<void> {
    return this.#open.run(options, () => this.#open.save());
  }

  /** @internal Saves no more changes to the definition. They hold for this object, and results are stored as usual. */
  stopSaving(): void {
    this.#open.isTemporary = true;
  }

  /** The decisions about single rows that the definition holds. */
  get choices(): readonly Choice[] {
    return this.#open.model.definition.choices;
  }

  /** Makes and saves choices, or those in the QC table at a path. Returns them with their rows' own labels. */
  async choose(choices: readonly ChoiceChange[] | string, options: CallOptions = {}): Promise<ChoiceChange[]> {
    const { edit, changes } = await this.#open.runAsOne(options, (study) =>
      prepareChoices(study, choices, options.signal),
    );
    this.#open.editor.edit(edit);
    await this.save();
    return changes;
  }

  /** Saves this definition under another name on the same dataset. No derivatives are copied. */
  async copy(name: string): Promise<FrameSet<F>> {
    const { store, warn, model } = this.#open;
    const open = await OpenStudy.of({ store, name: checkedFramesetName(name) }, warn);
    const copy = new FrameSet<F>(open);
    if (open.editor.isSaved) throw new UsageError(`${copy.address} is already defined; choose another name.`);
    open.editor.edit(edits.copyOf(model.definition));
    await open.save();
    return copy;
  }

  /** Ends the store's sessions, such as a sign-in. It saves nothing. */
  close(): Promise<void> {
    return this.#open.store.disconnect();
  }

  /** Closes it, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The rows of a frequency, by default the finest, in natural order. */
  rows(frequency?: F, options: RowOptions<F> = {}): Promise<Row<F>[]> {
    return this.#open.runAsOne(options, async (study) => {
      const { tree, rows } = await selectRows(study, study.model.columns, options);
      return rows(frequency ?? study.model.axes.leaf).map((row) => Row.of<F>(this.#open, tree, row));
    });
  }

  /** The row with this label, such as `s01/v2`. The whole study's label is empty. */
  row(label: string, frequency?: F, options: CallOptions = {}): Promise<Row<F>> {
    return this.#open.runAsOne(options, async (study) => {
      const { tree } = await selectRows(study, [], { signal: options.signal });
      return Row.of<F>(this.#open, tree, tree.row(frequency ?? study.model.axes.leaf, label));
    });
  }

  /** What each row holds, whether or not a column picks it. */
  list(options: ListOptions<F> = {}): Promise<ListedRow[]> {
    return this.#open.run(options, (study) => listRows(study, options));
  }

  /** The state of each cell of some columns, or of all. */
  status(columns: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<CellStatus[]> {
    return this.#open.run(options, (study) => listStatuses(study, columnsOrAll(study.model, columns), options));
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
    return this.#open.run(options, (study) => readDataFrame(study, columnsOrAll(study.model, columns), options));
  }

  /** The cells of some columns, or of all, with their states, values, records and logs. */
  grid(columns: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<Grid> {
    return this.#open.run(options, (study) => readGrid(study, columnsOrAll(study.model, columns), options));
  }

  /** The jobs that have failed in some sinks or in what they are made from, with their logs. */
  failures(sinks: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<LoggedFailure[]> {
    return this.#open.run(options, (study) => listFailures(study, columnsOrAll(study.model, sinks), options));
  }

  /** Makes what is needed of some sinks, or of all. A cell that fails does not throw: look at the result's `ok`. */
  async derive(sinks: readonly ColumnRef[] = [], options: DeriveOptions<F> = {}): Promise<DeriveResult> {
    options.signal?.throwIfAborted();
    // Each edit makes a new model, so the sinks are looked up again afterwards.
    const named = () => sinks.map((sink) => this.#open.model.sink(columnName(sink)));
    const needed = sinksToMake(this.#open.model, named());
    if (!options.dryRun) await this.#open.refreshTasks(needed);
    return this.#open.run(options, (study) => deriveInPhases(study, named(), options), !options.dryRun);
  }

  /** Stops the user's jobs on a cluster for this frameset, and returns how many there were. What they finished is kept. */
  cancel(options: CancelOptions = {}): Promise<number> {
    return this.#open.run({}, (study) => cancelJobs(study, options));
  }

  /** Deletes the derivatives of removed columns, and items that have left their cells. */
  async prune(options: PruneOptions<F> = {}): Promise<UnwantedItem[]> {
    // A sink that another process has added since must not be mistaken for a removed one.
    await this.#open.editor.reload();
    return this.#open.run(options, (study) => prune(study, options), !options.dryRun);
  }

  /** Copies columns, with their provenance, to the dataset at `address`. It is made if need be, and defined to hold them. */
  export(address: string, options: ExportOptions<F> = {}): Promise<ExportResult> {
    return this.#open.run(options, async (study) => {
      const { exportStudy } = await import("../operations/export/export.ts");
      return exportStudy(study, address, options);
    });
  }

  /** Copies one column to loose files, named by a template such as `out/{sample_id}{ext}`. */
  exportFiles(column: ColumnRef, template: string, options: ExportFilesOptions<F> = {}): Promise<ExportResult> {
    return this.#open.run(options, async (study) => {
      const { exportFiles } = await import("../operations/export/loose-files.ts");
      return exportFiles(study, study.model.column(columnName(column)), template, options);
    });
  }

  /** Throws a `UsageError` if writing any of these paths would replace a file that the study reads. */
  checkOutputPaths(paths: readonly string[]): Promise<void> {
    return this.#open.run({}, async (study) => {
      const { refuseOverwriting } = await import("../operations/overwriting.ts");
      return refuseOverwriting(study, paths);
    });
  }

  /** A cell's state, all that differs from its record, and the recorded chain back to the raw data. */
  why(column: ColumnRef, row = "", options: WhyOptions = {}): Promise<Explanation> {
    return this.#open.runAsOne(options, (study) =>
      explain(study, study.model.column(columnName(column)), row, options),
    );
  }

  /** Rereads outputs and their inputs, trusting no cached checksum, and compares them with the records. */
  verify(columns: readonly ColumnRef[] = [], options: RowOptions<F> = {}): Promise<Verification> {
    return this.#open.run(options, (study) => verify(study, columnsOrAll(study.model, columns), options));
  }

  /** Accepts the `edited` and `untracked` outputs of some sinks, or of all, so that later steps rerun from them. */
  adopt(sinks: readonly ColumnRef[] = [], options: AcceptOptions<F> = {}): Promise<Acceptance> {
    return this.#accept("adopt", sinks, options);
  }

  /** Accepts that the changes to the recipe of some sinks, or of all, do not affect their outputs. */
  ignoreDiff(sinks: readonly ColumnRef[] = [], options: AcceptOptions<F> = {}): Promise<Acceptance> {
    return this.#accept("ignore-diff", sinks, options);
  }

  #accept(action: "adopt" | "ignore-diff", sinks: readonly ColumnRef[], options: AcceptOptions): Promise<Acceptance> {
    return this.#open.run(options, (study) => accept(study, action, sinks.map(columnName), options), !options.dryRun);
  }
}
