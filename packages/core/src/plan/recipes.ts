import { canonicalJson, listed, Memo, orNothing, UsageError } from "@frametree/base";
import { ownLogWarning, taskFingerprint } from "@frametree/tasks";
import type { Variant } from "../definition/parameters.ts";
import { portablePath } from "../definition/paths.ts";
import type { OutputWire, Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import { parametersNamingFiles, readWatchedFiles, warnOfUnmatched } from "../definition/watched.ts";
import type { Recipe } from "../records/schema.ts";
import type { Job } from "./job.ts";
import type { PlannedOutput } from "./planned-output.ts";
import { RecipeReading } from "./recipe.ts";

/** What the definition says of how each sink is made. It follows the files that change while a run goes on. */
export class Recipes {
  readonly #study: Study;
  /** The variants of a sweep share a reading, unless they name different files. */
  readonly #readings = new Memo<Pipeline, string, Promise<RecipeReading>>();
  readonly #keys = new Map<Variant, string>();
  readonly #readingOf = new WeakMap<Recipe, RecipeReading>();
  /** For a pipeline whose functions may have been loaded in two versions, the modules that changed. */
  readonly #changedModules = new Map<Pipeline, string[]>();

  constructor(study: Study) {
    this.#study = study;
  }

  async of(job: Job, output: OutputWire): Promise<Recipe> {
    const reading = await this.#reading(job);
    const recipe = await reading.recipe(job.variant, output);
    this.#readingOf.set(recipe, reading);
    return recipe;
  }

  /** Reads a job's files again if any has changed. If none has, it costs one `stat` for each. */
  async refresh(job: Job): Promise<void> {
    const before = await this.#reading(job);
    const changed = before.watched.changedPaths();
    if (changed.length === 0) return;
    this.#readings.delete(job.pipeline, this.#key(job));
    const now = await this.#reading(job);
    const modules = changed.filter((path) => before.watched.isModule(path));
    if (modules.length > 0 && now.fingerprint !== before.fingerprint) this.#changedModules.set(job.pipeline, modules);
  }

  /** Refuses to start a function whose code has changed during the run, as a thread may hold either version. */
  checkCanRun({ pipeline }: Job): void {
    const modules = this.#changedModules.get(pipeline);
    if (modules) throw new UsageError(`${listed(modules, 3)} has changed since the run began; derive again.`);
  }

  /** A job's outputs, with the recipes to record now that its task has ended. They say which files changed meanwhile. */
  async afterRun(job: Job, outputs: readonly PlannedOutput[]): Promise<PlannedOutput[]> {
    const [first] = outputs;
    const watched = first && this.#readingOf.get(first.recipe)?.watched;
    if (!watched) return [...outputs];
    const { record } = first.ref;
    const editedBefore = (record?.attempt?.failure?.recipe ?? record?.made?.recipe)?.edited ?? [];
    const changes = await watched.changesAfterRun((path) => editedBefore.includes(this.#portable(path)));
    if (changes.edited.some((path) => watched.isModule(path))) await this.refresh(job);
    // An edit of a module that leaves the task's own code alone does no harm.
    const otherFiles = changes.edited.filter((path) => !watched.isModule(path));
    const edited = [...otherFiles, ...(this.#changedModules.get(job.pipeline) ?? [])];
    this.#warn(job.pipeline, changes.written, edited);

    const paths = (some: readonly string[]) => orNothing(some.map((path) => this.#portable(path)));
    return outputs.map((output) => {
      const files = output.recipe.files?.filter(({ absent }) => !absent);
      return { ...output, recipe: { ...output.recipe, files, written: paths(changes.written), edited: paths(edited) } };
    });
  }

  #warn({ name }: Pipeline, written: readonly string[], edited: readonly string[]): void {
    for (const path of written) this.#study.warn(ownLogWarning(path, `the pipeline "${name}"`));
    for (const path of edited) {
      this.#study.warn(
        `${path} changed while the pipeline "${name}" ran, so what was being made is outdated; derive again with --reprocess, or if the task writes that file, add "!${path}" to its watch.`,
      );
    }
  }

  #portable(path: string): string {
    return portablePath(path, this.#study.store.root);
  }

  #key({ pipeline, variant }: Job): string {
    const key = this.#keys.get(variant) ?? canonicalJson(parametersNamingFiles(pipeline, variant.parameters));
    this.#keys.set(variant, key);
    return key;
  }

  #reading(job: Job): Promise<RecipeReading> {
    return this.#readings.get(job.pipeline, this.#key(job), () => this.#read(job));
  }

  async #read({ pipeline, variant }: Job): Promise<RecipeReading> {
    // The files are stamped first, so that no change can slip in between their digests and their stamps.
    const watched = await readWatchedFiles(pipeline, variant.parameters);
    warnOfUnmatched(pipeline.name, watched, this.#study.warn);
    const { removed } = watched;
    if (removed.length > 0) {
      this.#study.warn(
        `The pipeline "${pipeline.name}" used ${listed(removed, 3)}, which cannot be found, and is taken to be unchanged.`,
      );
    }
    return new RecipeReading(pipeline, watched, await taskFingerprint(pipeline.task), this.#study.store.root);
  }
}
