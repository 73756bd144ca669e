import { basename, dirname } from "node:path";
import { canonicalJson, checksumOfText, hashText, mapValues, Semaphore, warn } from "@frametree/base";
import { checksumsOf, digestOfFiles, FileSet, fieldToJson, type Value } from "@frametree/formats";
import { environmentRecipeOf } from "../environments/recipe.ts";
import type { Port } from "../model/ports.ts";
import type { ResolvedRequest } from "../model/request.ts";
import { readStamp } from "../staging/conversions.ts";
import { formatsAmong, openInput } from "../staging/inputs.ts";
import { ownLogWarning } from "../watch/own-logs.ts";
import { type TaskState, TaskStates } from "./task-state.ts";

/** The version of the keys and records. If it changes, old results are not found again. */
const CACHE_FORMAT = 1;
/** Bounds the files that are open for hashing. */
const READERS = 4;

interface KeyParts {
  readonly state: TaskState;
  readonly rest: readonly unknown[];
}

function keyFrom({ state: { fingerprint, watched }, rest }: KeyParts): string {
  const files = watched.beyondFingerprint.filter(({ path }) => !watched.isOwnLog(path));
  return hashText(
    canonicalJson([CACHE_FORMAT, fingerprint, ...rest, ...files.map(({ name, digest }) => [name, digest])]),
  );
}

/** Works out cache keys. A task or a file that has not changed is read once. */
export class CacheKeys {
  readonly #digests = new Map<string, Promise<string>>();
  readonly #states = new TaskStates();
  /** For each request that has a key, the state of its task then, and the rest of what the key is made from. */
  readonly #made = new WeakMap<ResolvedRequest, KeyParts>();
  readonly #readers = new Semaphore({ cores: READERS });
  readonly #isOurs: (path: string) => boolean;
  readonly #signal: AbortSignal;

  /** `isOurs` says whether a path is in scratch or a cache, where the name of its folder means nothing to a task. */
  constructor(isOurs: (path: string) => boolean, signal: AbortSignal) {
    this.#isOurs = isOurs;
    this.#signal = signal;
  }

  /** The digest of a file set's content. If it is `known`, the files are not read. */
  digest(set: FileSet, known?: string): Promise<string> {
    const stamp = checksumOfText(readStamp(set).stamp);
    let digest = this.#digests.get(stamp);
    if (!digest) {
      digest = known ? Promise.resolve(known) : this.#hashFiles(set);
      this.#digests.set(stamp, digest);
    }
    return digest;
  }

  /** The key of all that a task can see, or undefined if its result must not be used again. */
  async compute(request: ResolvedRequest, isTemporary: boolean): Promise<string | undefined> {
    const { action, ids, inputIds, conversions } = request;
    const state = await this.#states.of(request);
    if (!state) return undefined;
    const inputs: Record<string, unknown> = {};
    for (const [name, port] of Object.entries(action.signature.inputs)) {
      inputs[name] = await this.#describeInput(name, port, request);
    }
    const outputs = mapValues(request.wants, ({ type, via, ...rest }) => [type.name, via?.name, rest]);
    const software = await action.software?.(request.environment);
    const environment = [environmentRecipeOf(request, request.environment), software];
    const rest = [environment, inputs, conversions.options, outputs, ids, inputIds, isTemporary];
    this.#made.set(request, { state, rest });
    return keyFrom({ state, rest });
  }

  /** The key to store a request's result under, now that it has run. There is none if its files were edited meanwhile. */
  async confirm(request: ResolvedRequest): Promise<string | undefined> {
    const parts = this.#made.get(request);
    if (!parts) return undefined;
    const { written, edited } = await parts.state.watched.changesAfterRun();
    // In a row, the pipeline gives the warning.
    if (request.name === undefined) for (const path of written) warn(ownLogWarning(path, request.action.describe()));
    return edited.length === 0 ? keyFrom(parts) : undefined;
  }

  #hashFiles({ members, format }: FileSet): Promise<string> {
    const hash = async (): Promise<string> => digestOfFiles(await checksumsOf(members, format.folder));
    return this.#readers.run({ signal: this.#signal }, hash);
  }

  async #describeInput(name: string, port: Port, request: ResolvedRequest): Promise<unknown> {
    const value = request.inputs[name];
    if (value === undefined) return null;
    const via = request.conversions.via?.[name];
    const [format] = formatsAmong(via, port.type);
    const items: unknown[] = [];
    for (const item of [value].flat()) {
      const opened = format && typeof item === "string" ? await openInput(format, item) : item;
      items.push(await this.#describeItem(opened, request));
    }
    return [port.type.name, via?.name, items];
  }

  /** A task can see a file's folder too. In a row, the IDs are used in place of the folder, so that the study can move. */
  async #describeItem(item: Value, { ids }: ResolvedRequest): Promise<unknown> {
    if (!(item instanceof FileSet)) return fieldToJson(item);
    await item.format.validate(item);
    const isInRow = Object.keys(ids).length > 0;
    const folder = isInRow || this.#isOurs(item.path) ? null : dirname(item.path);
    return [item.format.name, folder, basename(item.path), await this.digest(item)];
  }
}
