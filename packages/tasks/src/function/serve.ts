import { AsyncLocalStorage } from "node:async_hooks";
import { appendFileSync, readlinkSync } from "node:fs";
import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { format } from "node:util";
import { type MessagePort, parentPort } from "node:worker_threads";
import { mapValues, messageOf, TaskError, UsageError, unlessAbsent } from "@frametree/base";
import { datatypeNamed, declarationsOf, File, type Format, type Value } from "@frametree/formats";
import type { RawResult } from "../model/action.ts";
import type { Port, Signature } from "../model/ports.ts";
import { Scratch } from "../model/scratch.ts";
import type { PortValue } from "../model/values.ts";
import { MOMENT_MS, readCpuSeconds } from "../processes/tree.ts";
import type { CallMessage, FromThread, SentItem, ToThread } from "../run/threads.ts";
import { callFunction, taskErrorFrom } from "./call.ts";
import { loadFunction } from "./function.ts";

interface ActiveRun {
  readonly scratch: Scratch;
  readonly abort: AbortController;
}

/** The format that was sent may be narrower than the port's. If only the main thread knows it, the port's is used. */
function receivedFormat(name: string, { type }: Port): Format {
  const declared = type.kind === "fileset" ? type : File;
  try {
    const known = declared.alternatives.find((member) => member.name === name) ?? datatypeNamed(name);
    return known.kind === "fileset" ? known : declared;
  } catch (error) {
    if (error instanceof UsageError) return declared;
    throw error;
  }
}

function decodeValue(value: SentItem | SentItem[] | undefined, port: Port): PortValue {
  const item = (sent: SentItem): Value =>
    "field" in sent ? sent.field : receivedFormat(sent.format, port).wrap(sent.members);
  return Array.isArray(value) ? value.map(item) : value && item(value);
}

/** The main thread knows a format of the user's by its saved declaration alone, without the `check` that it has here. */
async function checkOwnFormats(
  ports: Signature["inputs"],
  values: Readonly<Record<string, unknown>>,
  scratch: Scratch,
): Promise<void> {
  for (const [name, { type }] of Object.entries(ports)) {
    if (type.kind === "field" || declarationsOf(type).length === 0) continue;
    for (const item of [values[name] ?? []].flat()) await type.open(resolve(scratch.pathOf("work"), String(item)));
  }
}

function asTaskError(error: unknown): TaskError {
  return error instanceof TaskError ? error : new TaskError(messageOf(error), { log: format(error) });
}

/** Runs one call at a time. Each error and each printed line is assigned to the run whose code caused it. */
class TaskServer {
  readonly #port: MessagePort;
  readonly #owner = new AsyncLocalStorage<ActiveRun>();
  #current: ActiveRun | undefined;
  /** Something has gone wrong outside a task's own promise, so this thread's state cannot be trusted. */
  #mustEnd = false;

  constructor(port: MessagePort) {
    this.#port = port;
    port.on("message", (message: ToThread) => {
      if (message === "abort") this.#current?.abort.abort();
      else void this.#serve(message);
    });
    this.#catchCrashes();
    this.#captureOutput();
    const procPath = unlessAbsent(() => readlinkSync("/proc/thread-self"));
    if (procPath !== undefined) this.#send(procPath);
  }

  #catchCrashes(): void {
    process.on("uncaughtException", (error) => this.#crash(taskErrorFrom(error, "left an error uncaught")));
    process.on("beforeExit", () =>
      this.#crash(new TaskError("The task is waiting for a promise that nothing can settle.")),
    );
    process.exit = (code) => {
      const error = new TaskError(`The task called process.exit(${code ?? ""}); return its outputs, or throw.`);
      this.#crash(error);
      throw error;
    };
  }

  #captureOutput(): void {
    for (const stream of ["stdout", "stderr"] as const) {
      process[stream].write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
        const run = this.#ownRun();
        if (run) appendFileSync(run.scratch.use(stream), chunk);
        const done = rest.at(-1);
        if (typeof done === "function") process.nextTick(done);
        return true;
      };
    }
  }

  /** The current run, unless the code that is running was left behind by an earlier one. */
  #ownRun(): ActiveRun | undefined {
    const owner = this.#owner.getStore() ?? this.#current;
    return owner === this.#current ? owner : undefined;
  }

  #crash(error: TaskError): void {
    this.#mustEnd = true;
    const run = this.#ownRun();
    if (run) this.#reply(run, error);
  }

  async #serve(message: CallMessage): Promise<void> {
    const run = { scratch: new Scratch(message.scratch), abort: new AbortController() };
    this.#current = run;
    // With nothing else to wait for, a task that will never end then shows as `beforeExit`.
    this.#port.unref();
    const result = await this.#owner.run(run, () => this.#call(message, run)).catch(asTaskError);
    // A rejection that the task left unhandled is reported before this returns.
    await setImmediate();
    this.#reply(run, result);
  }

  async #call(message: CallMessage, { scratch, abort }: ActiveRun): Promise<RawResult> {
    const { location, source, ids, inputIds, cores } = message;
    const { run, signature } = await loadFunction(location, source);
    const inputs = mapValues(signature.inputs, (port, name) => decodeValue(message.inputs[name], port));
    await checkOwnFormats(signature.inputs, inputs, scratch);
    const started = { at: performance.now(), cpu: readCpuSeconds("thread-self", false) };
    const result = await callFunction(run, signature, { inputs, ids, inputIds, cores, scratch, signal: abort.signal });
    await checkOwnFormats(signature.outputs, result.outputs, scratch);
    if (performance.now() - started.at < MOMENT_MS) return result;
    const cpuSeconds = Number((readCpuSeconds("thread-self", false) - started.cpu).toFixed(2));
    // Threads share their memory, so the peak is that of the whole process.
    return { ...result, usage: { cpuSeconds, peakMegabytes: Math.ceil(process.resourceUsage().maxRSS / 1024) } };
  }

  #reply(run: ActiveRun, result: RawResult | TaskError): void {
    if (run !== this.#current) return;
    this.#current = undefined;
    this.#port.ref();
    const state = { used: run.scratch.used, mustEnd: this.#mustEnd };
    try {
      if (result instanceof TaskError) this.#send({ ...state, message: result.message, log: result.log });
      else this.#send({ ...state, result });
    } catch (error) {
      this.#send({ ...state, message: taskErrorFrom(error, "returned something that is not data").message, log: "" });
    }
  }

  #send(message: FromThread): void {
    this.#port.postMessage(message);
  }
}

/** Makes this thread run the function tasks that the main thread sends it. */
export function serveTasks(): void {
  if (parentPort) new TaskServer(parentPort);
}
