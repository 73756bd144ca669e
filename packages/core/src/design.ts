import { type Datatype, parseWith, warn } from "@frametree/formats";
import { type Graph, shell, type Task } from "@frametree/tasks";
import { type ChoiceChange, choosing } from "./choices/choose.ts";
import type { Column } from "./definition/columns.ts";
import type { Editor } from "./definition/editor.ts";
import * as edits from "./definition/edits.ts";
import { checkedSettings } from "./definition/parameters.ts";
import {
  type Choice,
  type SinkSpec,
  type SourceSpec,
  sinkSchema,
  sourceSchema,
  wiringSchema,
} from "./definition/schema.ts";
import { withTablePath } from "./definition/spec.ts";
import { at } from "./faults.ts";
import { checkTables } from "./plan/table-sources.ts";
import type { Operate } from "./row.ts";
import { formatAddress } from "./store/address.ts";
import type { Store } from "./store/store.ts";
import type { Axes } from "./tree/axes.ts";
import { describe, type FrameSetDescription } from "./views/description.ts";
import { graphOfFrameSet } from "./views/graph.ts";
import { type ColumnRef, datatypeName, nameOf, spelt, type Wiring } from "./wiring.ts";

/** By default a program may restate what is saved, but not what it has itself declared. */
interface Overwrite {
  readonly overwrite?: boolean;
}

type ColumnOptions<S, F, Many> = Omit<S, "datatype" | "rowFrequency" | "many"> &
  Overwrite & { rowFrequency?: F; many?: Many };
export type SourceOptions<F extends string = string, Many extends boolean = boolean> = ColumnOptions<
  SourceSpec,
  F,
  Many
>;
export type SinkOptions<F extends string = string, Many extends boolean = boolean> = ColumnOptions<SinkSpec, F, Many>;

type Named<D> = D extends Datatype ? D : Datatype;

/** The half of a `FrameSet` that holds and changes its definition. */
export abstract class Design<F extends string> {
  /** The frameset's name, which is empty for the unnamed one. */
  readonly name: string;
  protected readonly store: Store;
  protected readonly editor: Editor;
  protected readonly warn: (message: string) => void;
  readonly #declared = new Set<string>();
  /** The sources stated since the last save, whose tables are yet to be checked. */
  protected readonly newSources = new Set<string>();

  protected constructor(store: Store, name: string, editor: Editor, onWarning = warn) {
    this.name = name;
    this.store = store;
    this.editor = editor;
    const told = new Set<string>();
    this.warn = (message) => told.has(message) || (told.add(message) && onWarning(message));
    editor.notes.forEach(this.warn);
  }

  get address(): string {
    return formatAddress(this.store, this.name);
  }

  get axes(): Axes {
    return this.editor.model.axes;
  }

  /** Sources, then sinks. */
  get columns(): readonly Column[] {
    return this.editor.model.columns;
  }

  column(name: string): Column {
    return this.editor.model.column(name);
  }

  /** The hierarchy, columns and pipelines, as data. */
  describe(): FrameSetDescription {
    return describe(this.editor.model);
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
  ): Column<Name, Named<D>, Many>;
  addSource(name: string, datatype: Datatype | string, { overwrite, ...options }: SourceOptions = {}): Column {
    const spec = parseWith(sourceSchema, { datatype: datatypeName(datatype), ...options }, `Source "${name}"`);
    const placedSpec = withTablePath(spec, process.cwd(), this.store.root);
    this.#declare(`column ${name}`, overwrite, (replace) => edits.addSource(name, placedSpec, replace));
    this.newSources.add(name);
    return this.column(name);
  }

  /** Adds a column for results. Say `many` if its pipeline gives each row several. */
  addSink<Name extends string, D extends Datatype | string, Many extends boolean = false>(
    name: Name,
    datatype: D,
    options?: SinkOptions<F, Many>,
  ): Column<Name, Named<D>, Many>;
  addSink(name: string, datatype: Datatype | string, { overwrite, ...options }: SinkOptions = {}): Column {
    const spec = parseWith(sinkSchema, { datatype: datatypeName(datatype), ...options }, `Sink "${name}"`);
    this.#declare(`column ${name}`, overwrite, (replace) => edits.addSink(name, spec, replace));
    return this.column(name);
  }

  /** Adds a pipeline: a task or a shell template, wired to columns. The wiring is checked now, and nothing is run. */
  apply<T extends Task>(name: string, task: T, wiring: Wiring<T, F> & Overwrite): void;
  apply(name: string, template: string, wiring: Wiring<Task, F> & Overwrite): void;
  apply(name: string, task: Task | string, { overwrite, parameters, ...wiring }: Wiring & Overwrite): void {
    const subject = `Pipeline "${name}"`;
    const checked = parseWith(
      wiringSchema,
      { ...wiring, inputs: spelt(wiring.inputs), outputs: spelt(wiring.outputs) },
      subject,
    );
    const loaded = typeof task === "string" ? at([], () => shell(task), subject) : task;
    const settings = at([], () => checkedSettings(loaded, { ...checked, parameters }, process.cwd()), subject);
    const spec = { ...checked, task: loaded, ...settings };
    this.#declare(`pipeline ${name}`, overwrite, (replace) => edits.addPipeline(name, spec, replace));
  }

  /** Removes a column from the definition. Its data stay until `prune`. */
  removeColumn(column: ColumnRef): void {
    this.editor.edit(edits.removeColumn(nameOf(column)));
  }

  /** Removes a pipeline from the definition. Its sinks and their data stay. */
  removePipeline(name: string): void {
    this.editor.edit(edits.removePipeline(name));
  }

  /** Saves the definition, unless the table of a new source cannot be read. */
  async save(): Promise<void> {
    if (this.newSources.size > 0) await this.operate((study) => checkTables(study, this.newSources));
    this.newSources.clear();
    return this.editor.save();
  }

  /** The decisions about single rows that the definition holds. */
  get choices(): readonly Choice[] {
    return this.editor.model.definition.choices;
  }

  /** Makes and saves choices, or those in the QC table at a path. Gives them with their rows' own labels. */
  async choose(choices: readonly ChoiceChange[] | string): Promise<ChoiceChange[]> {
    const [edit, changes] = await this.operate((study) => choosing(study, choices));
    this.editor.edit(edit);
    await this.save();
    return changes;
  }

  protected readonly operate: Operate = async (operation, writes = false) => {
    if (writes) await this.save();
    try {
      return await operation({ store: this.store, name: this.name, model: this.editor.model, warn: this.warn });
    } finally {
      this.store.flush();
    }
  };

  #declare(
    what: string,
    overwrite: boolean | undefined,
    edit: (replace: boolean) => Parameters<Editor["edit"]>[0],
  ): void {
    this.editor.edit(edit(overwrite ?? !this.#declared.has(what)));
    this.#declared.add(what);
  }
}
