import { hideSecrets, own, warn, withErrorContext } from "@frametree/base";
import { refreshTask } from "@frametree/tasks";
import type { Sink } from "../definition/columns.ts";
import type { Definition } from "../definition/definition.ts";
import { type Edit, Editor } from "../definition/editor.ts";
import { replaceTask } from "../definition/edits.ts";
import type { Model } from "../definition/model.ts";
import type { Study } from "../definition/study.ts";
import { digestsEdit } from "../definition/watched.ts";
import type { CallOptions } from "../plan/progress.ts";
import { checkTables } from "../plan/table-sources.ts";
import type { Store } from "../store/contract/roles.ts";
import type { Dataset } from "../store/dataset.ts";
import { foldersOfDataset } from "../store/dataset.ts";

type Operation<T> = (study: Study) => Promise<T>;

/** What a `FrameSet` and its rows share: the store, the definition with its unsaved changes, and the running of calls. */
export class OpenStudy {
  readonly store: Store;
  readonly name: string;
  readonly editor: Editor;
  /** It gives each warning once. */
  readonly warn: (message: string) => void;
  /** The sources stated since the last save, whose tables are yet to be checked. */
  readonly newSources = new Set<string>();
  /** Whether the changes to the definition hold only while it is open, and are never saved. */
  isTemporary = false;
  readonly #folders: readonly string[];
  readonly #declared = new Set<string>();
  #saved: Definition;

  private constructor(dataset: Dataset, editor: Editor, onWarning: (message: string) => void) {
    this.store = dataset.store;
    this.name = dataset.name;
    this.#folders = foldersOfDataset(dataset);
    this.editor = editor;
    this.#saved = editor.definition;
    const warned = new Set<string>();
    this.warn = (message) => {
      if (warned.has(message)) return;
      warned.add(message);
      onWarning(hideSecrets(message));
    };
    editor.notes.forEach(this.warn);
  }

  static async of(dataset: Dataset, onWarning = warn): Promise<OpenStudy> {
    return new OpenStudy(dataset, await Editor.open(dataset.store, dataset.name), onWarning);
  }

  get model(): Model {
    return this.editor.model;
  }

  /** Unless `overwrite` says otherwise, a program may restate what is saved, but not what it has itself declared. */
  declare(what: string, overwrite: boolean | undefined, edit: (replace: boolean) => Edit): void {
    this.editor.edit(edit(overwrite ?? !this.#declared.has(what)));
    this.#declared.add(what);
  }

  /** Reloads the code of the tasks that make these sinks, in case it has changed since they were applied. */
  async refreshTasks(sinks: readonly Sink[]): Promise<void> {
    const pipelines = new Set(sinks.flatMap((sink) => this.model.makerOf(sink) ?? []));
    for (const { name, task } of pipelines) {
      const refreshed = await withErrorContext({ path: [], subject: `Pipeline "${name}"` }, () => refreshTask(task));
      this.editor.edit(replaceTask(name, refreshed));
    }
  }

  async save(): Promise<void> {
    if (this.newSources.size > 0) await this.run({}, (study) => checkTables(study, this.newSources));
    this.newSources.clear();
    if (this.isTemporary) return;
    const { definition, hasEdits } = this.editor;
    const saveDigests = hasEdits && (await digestsEdit(definition, this.#saved.pipelines, this.warn));
    if (saveDigests) this.editor.edit(saveDigests);
    await this.editor.save();
    const { sinks } = this.editor.definition;
    for (const [name, { path }] of Object.entries(sinks)) {
      const before = own(this.#saved.sinks, name);
      if (before && before.path !== path)
        this.warn(`The path of "${name}" has changed; outputs already made stay where they are until they are remade.`);
    }
    this.#saved = this.editor.definition;
  }

  /** Runs an operation on the frameset as it is now, after saving its definition if the operation `writes`. */
  async run<T>({ signal }: CallOptions, operation: Operation<T>, writes = false): Promise<T> {
    const { store, name, warn } = this;
    signal?.throwIfAborted();
    if (signal) store.stopOn?.(signal);
    try {
      if (writes) await this.save();
      return await operation({ store, name, model: this.model, folders: this.#folders, warn });
    } catch (error) {
      // Node's own calls throw an AbortError that wraps the signal's reason.
      const isAbort = signal?.aborted && error instanceof Error && error.name === "AbortError";
      throw isAbort ? signal.reason : error;
    } finally {
      store.flush();
    }
  }

  /** Like `run`, but it reports the whole operation as one step of progress. */
  async runAsOne<T>(options: CallOptions, operation: Operation<T>, writes = false): Promise<T> {
    options.onProgress?.({ finished: 0, total: 1, running: 1, failed: 0 });
    const result = await this.run(options, operation, writes);
    options.onProgress?.({ finished: 1, total: 1, running: 0, failed: 0 });
    return result;
  }
}
