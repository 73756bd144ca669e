import { existsSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { clause, mapValues, messageOf, TaskError } from "@frametree/base";
import { type FieldValue, FileSet, type FileSetMembers, type Value } from "@frametree/formats";
import type { FunctionThreads, RawResult, TaskJob } from "../model/action.ts";
import type { ExportLocation } from "../model/declaration.ts";
import type { ScratchPart } from "../model/scratch.ts";
import { mapValue } from "../model/values.ts";
import { GRACE_MS } from "../processes/guard.ts";
import { listThreadDescendants, signalAll } from "../processes/tree.ts";

/** A value on its way to a thread. */
export type SentItem = { readonly field: FieldValue } | { readonly format: string; readonly members: FileSetMembers };

export interface CallMessage extends Pick<TaskJob, "ids" | "inputIds" | "cores"> {
  readonly location: ExportLocation;
  /** The module's `sourceChecksum`. */
  readonly source: string;
  readonly inputs: Record<string, SentItem | SentItem[] | undefined>;
  readonly scratch: string;
}

export type ToThread = CallMessage | "abort";

/** `used` lists the scratch that the task made. `mustEnd` says that the thread is not fit to run another. */
export type ThreadReply = { readonly used: readonly ScratchPart[]; readonly mustEnd: boolean } & (
  | { readonly result: RawResult }
  | { readonly message: string; readonly log: string }
);

/** A thread first sends its path in /proc, and then one reply to each call. */
export type FromThread = string | ThreadReply;

/** The scratch that a function can make. */
const FUNCTION_PARTS = ["work", "stdout", "stderr"] as const;

function encodeItem(item: Value): SentItem {
  return item instanceof FileSet ? { format: item.format.name, members: item.members } : { field: item };
}

class Thread {
  isAlive = true;
  readonly #worker: Worker;
  #procPath: string | undefined;
  #onReply: ((reply: ThreadReply | Error) => void) | undefined;

  constructor(entry: URL) {
    // The program's own flags, such as --input-type, may not suit a thread. The limit bounds only short-lived garbage.
    this.#worker = new Worker(entry, { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 12 } });
    this.#worker.on("message", (message: FromThread) => {
      if (typeof message === "string") this.#procPath = message;
      else this.#onReply?.(message);
    });
    const onEnd = (error: Error): void => {
      this.isAlive = false;
      this.#onReply?.(error);
    };
    this.#worker.on("error", onEnd).on("exit", (code) => onEnd(new Error(`it exited with status ${code}`)));
  }

  /** Resolves with the reply, or with an error if the thread ends first. */
  call(message: CallMessage, signal: AbortSignal): Promise<ThreadReply | Error> {
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const onAbort = (): void => {
        this.#send("abort");
        signalAll(this.#children(), "SIGTERM");
        timer = setTimeout(() => this.end(), GRACE_MS);
      };
      this.#onReply = (reply) => {
        this.#onReply = undefined;
        this.#worker.unref();
        clearTimeout(timer);
        signal.removeEventListener("abort", onAbort);
        resolve(reply);
      };
      signal.addEventListener("abort", onAbort);
      this.#worker.ref();
      this.#send(message);
    });
  }

  /** Stops the thread, and the processes that its tasks started, since it may be stuck waiting for one. */
  async end(): Promise<void> {
    const children = this.#children();
    const ending = this.#worker.terminate();
    this.isAlive = false;
    signalAll(children, "SIGKILL");
    await ending;
  }

  #children(): number[] {
    return this.#procPath === undefined ? [] : listThreadDescendants(this.#procPath);
  }

  #send(message: ToThread): void {
    this.#worker.postMessage(message);
  }
}

/** Runs function tasks in threads. One is started only when all are busy, so the runner's semaphore limits their number. */
export class ThreadPool implements FunctionThreads {
  readonly #idle: Thread[] = [];

  async call(entry: URL, location: ExportLocation, source: string, job: TaskJob): Promise<RawResult> {
    const { ids, inputIds, cores, scratch, signal } = job;
    signal.throwIfAborted();
    const thread = this.#takeThread(entry);
    const inputs = mapValues(job.inputs, (value) => mapValue(value, encodeItem));
    const reply = await thread.call({ location, source, inputs, ids, inputIds, cores, scratch: scratch.base }, signal);
    const hasDied = reply instanceof Error;
    if (hasDied || reply.mustEnd || signal.aborted) await thread.end();
    else this.#idle.push(thread);

    const usedParts = hasDied ? FUNCTION_PARTS.filter((part) => existsSync(scratch.pathOf(part))) : reply.used;
    for (const part of usedParts) scratch.use(part);
    signal.throwIfAborted();
    if (hasDied) throw new TaskError(`The task's thread ended: ${clause(messageOf(reply))}`, { log: reply.stack });
    if ("result" in reply) return reply.result;
    throw new TaskError(reply.message, { log: reply.log });
  }

  async close(): Promise<void> {
    await Promise.all(this.#idle.splice(0).map((thread) => thread.end()));
  }

  #takeThread(entry: URL): Thread {
    let thread = this.#idle.pop();
    while (thread && !thread.isAlive) thread = this.#idle.pop();
    return thread ?? new Thread(entry);
  }
}
