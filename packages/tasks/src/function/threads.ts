import { existsSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { clause, messageOf, TaskError } from "@frametree/base";
import { type FieldValue, FileSet, type FileSetMembers, type Value } from "@frametree/formats";
import type { Job, Outcome } from "../action.ts";
import { mapValues } from "../ports.ts";
import { GRACE_MS } from "../processes/processes.ts";
import { descendantsOfThread, signalAll } from "../processes/tree.ts";
import type { Part } from "../run/scratch.ts";
import type { PortValue } from "../values.ts";
import type { Location } from "./exports.ts";

/** A value on its way to a thread. */
export type Sent = { readonly field: FieldValue } | { readonly format: string; readonly members: FileSetMembers };

export interface CallMessage extends Pick<Job, "ids" | "inputIds" | "cores"> {
  readonly location: Location;
  /** The module's `sourceChecksum`. */
  readonly source: string;
  readonly inputs: Record<string, Sent | Sent[] | undefined>;
  readonly scratch: string;
}

export type ToThread = CallMessage | "abort";

export type Reply = { readonly used: readonly Part[]; readonly isSpent: boolean } & (
  | { readonly outcome: Outcome }
  | { readonly message: string; readonly log: string }
);

/** A thread first gives its place in /proc, and then one reply to each call. */
export type FromThread = string | Reply;

function sentItem(item: Value): Sent {
  return item instanceof FileSet ? { format: item.format.name, members: item.members } : { field: item };
}

function sent(value: PortValue): Sent | Sent[] | undefined {
  return value === undefined ? undefined : Array.isArray(value) ? value.map(sentItem) : sentItem(value);
}

class Thread {
  isAlive = true;
  readonly #worker: Worker;
  #place: string | undefined;
  #settle: ((reply: Reply | Error) => void) | undefined;

  constructor(entry: URL) {
    // The program's own flags, such as --input-type, may not suit a thread. The limit bounds only short-lived garbage.
    this.#worker = new Worker(entry, { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 12 } });
    this.#worker.on("message", (message: FromThread) => {
      if (typeof message === "string") this.#place = message;
      else this.#settle?.(message);
    });
    const onEnd = (error: Error): void => {
      this.isAlive = false;
      this.#settle?.(error);
    };
    this.#worker.on("error", onEnd).on("exit", (code) => onEnd(new Error(`it exited with status ${code}`)));
  }

  /** Gives the reply, or the reason why there will be none. */
  call(message: CallMessage, signal: AbortSignal): Promise<Reply | Error> {
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const onAbort = (): void => {
        this.#send("abort");
        signalAll(this.#children(), "SIGTERM");
        timer = setTimeout(() => this.end(), GRACE_MS);
      };
      this.#settle = (reply) => {
        this.#settle = undefined;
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
    return this.#place === undefined ? [] : descendantsOfThread(this.#place);
  }

  #send(message: ToThread): void {
    this.#worker.postMessage(message);
  }
}

/** Runs function tasks in threads. One is started only when all are busy, so the scheduler bounds their number. */
export class Threads {
  readonly #idle: Thread[] = [];

  async call(entry: URL, location: Location, source: string, job: Job): Promise<Outcome> {
    const { ids, inputIds, cores, scratch, signal } = job;
    signal.throwIfAborted();
    let thread = this.#idle.pop();
    while (thread && !thread.isAlive) thread = this.#idle.pop();
    thread ??= new Thread(entry);
    const inputs = mapValues(job.inputs, sent);
    const reply = await thread.call({ location, source, inputs, ids, inputIds, cores, scratch: scratch.base }, signal);
    const isLost = reply instanceof Error;
    if (isLost || reply.isSpent || signal.aborted) await thread.end();
    else this.#idle.push(thread);
    const parts = ["work", "stdout", "stderr"] as const;
    for (const part of isLost ? parts.filter((one) => existsSync(scratch.pathOf(one))) : reply.used) scratch.use(part);
    signal.throwIfAborted();
    if (isLost) throw new TaskError(`The task's thread ended: ${clause(messageOf(reply))}`, { log: reply.stack });
    if ("outcome" in reply) return reply.outcome;
    throw new TaskError(reply.message, { log: reply.log });
  }

  async close(): Promise<void> {
    await Promise.all(this.#idle.splice(0).map((thread) => thread.end()));
  }
}
