import { AsyncLocalStorage } from "node:async_hooks";
import { appendFileSync, readlinkSync } from "node:fs";
import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { format } from "node:util";
import { type MessagePort, parentPort } from "node:worker_threads";
import { messageOf, TaskError, UsageError, unlessAbsent } from "@frametree/base";
import { datatypeNamed, declarationsOf, File, type Format, type Value } from "@frametree/formats";
import type { Outcome } from "../action.ts";
import { mapValues, type Port, type Signature } from "../ports.ts";
import { cpuSecondsOf, MOMENT_MS } from "../processes/tree.ts";
import { Scratch } from "../run/scratch.ts";
import type { PortValue } from "../values.ts";
import { callFunction, thrown } from "./call.ts";
import { functionAt } from "./function.ts";
import type { CallMessage, FromThread, Sent, ToThread } from "./threads.ts";

interface Run {
  readonly scratch: Scratch;
  readonly abort: AbortController;
}

/** The format that was sent may be narrower than the port's. One that only the main thread knows gives way to the port's. */
function formatNamed(name: string, { type }: Port): Format {
  const declared = type.kind === "fileset" ? type : File;
  try {
    const known = declared.alternatives.find((member) => member.name === name) ?? datatypeNamed(name);
    return known.kind === "fileset" ? known : declared;
  } catch (error) {
    if (error instanceof UsageError) return declared;
    throw error;
  }
}

function received(value: Sent | Sent[] | undefined, port: Port): PortValue {
  const item = (sent: Sent): Value =>
    "field" in sent ? sent.field : formatNamed(sent.format, port).wrap(sent.members);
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

/** Runs one call at a time. Each fault and each printed line is laid at the door of the run that started it. */
class Server {
  readonly #port: MessagePort;
  readonly #owner = new AsyncLocalStorage<Run>();
  #current: Run | undefined;
  /** Something has gone wrong outside a task's own promise, so this thread's state cannot be trusted. */
  #isSpent = false;

  constructor(port: MessagePort) {
    this.#port = port;
    port.on("message", (message: ToThread) =>
      message === "abort" ? this.#current?.abort.abort() : this.#serve(message),
    );
    process.on("uncaughtException", (error) => this.#crash(thrown(error, "left an error uncaught")));
    process.on("beforeExit", () =>
      this.#crash(new TaskError("The task is waiting for a promise that nothing can settle.")),
    );
    process.exit = (code) => {
      const error = new TaskError(`The task called process.exit(${code ?? ""}); return its outputs, or throw.`);
      this.#crash(error);
      throw error;
    };
    for (const stream of ["stdout", "stderr"] as const) {
      process[stream].write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
        const run = this.#ownRun();
        if (run) appendFileSync(run.scratch.use(stream), chunk);
        const done = rest.at(-1);
        if (typeof done === "function") process.nextTick(done);
        return true;
      };
    }
    const place = unlessAbsent(() => readlinkSync("/proc/thread-self"));
    if (place !== undefined) this.#send(place);
  }

  /** The current run, unless the code that is running was left behind by an earlier one. */
  #ownRun(): Run | undefined {
    return (this.#owner.getStore() ?? this.#current) === this.#current ? this.#current : undefined;
  }

  #crash(error: TaskError): void {
    this.#isSpent = true;
    const run = this.#ownRun();
    if (run) this.#reply(run, error);
  }

  async #serve(message: CallMessage): Promise<void> {
    const run = { scratch: new Scratch(message.scratch), abort: new AbortController() };
    this.#current = run;
    // With nothing else to wait for, a task that will never end then shows as `beforeExit`.
    this.#port.unref();
    const result = await this.#owner
      .run(run, () => this.#call(message, run))
      .catch((error: unknown) =>
        error instanceof TaskError ? error : new TaskError(messageOf(error), { log: format(error) }),
      );
    // A rejection that the task left unhandled is reported before this returns.
    await setImmediate();
    this.#reply(run, result);
  }

  async #call(
    { location, source, ids, inputIds, cores, ...message }: CallMessage,
    { scratch, abort }: Run,
  ): Promise<Outcome> {
    const { run, signature } = await functionAt(location, source);
    const inputs = mapValues(signature.inputs, (port, name) => received(message.inputs[name], port));
    await checkOwnFormats(signature.inputs, inputs, scratch);
    const started = { at: performance.now(), cpu: cpuSecondsOf("thread-self", false) };
    const outputs = await callFunction(run, signature, { inputs, ids, inputIds, cores, scratch, signal: abort.signal });
    await checkOwnFormats(signature.outputs, outputs, scratch);
    if (performance.now() - started.at < MOMENT_MS) return { outputs };
    const cpuSeconds = Number((cpuSecondsOf("thread-self", false) - started.cpu).toFixed(2));
    // Threads share their memory, so the peak is that of the whole process.
    return { outputs, usage: { cpuSeconds, peakMegabytes: Math.ceil(process.resourceUsage().maxRSS / 1024) } };
  }

  #reply(run: Run, result: Outcome | TaskError): void {
    if (run !== this.#current) return;
    this.#current = undefined;
    this.#port.ref();
    const state = { used: run.scratch.used, isSpent: this.#isSpent };
    try {
      this.#send(
        result instanceof TaskError
          ? { ...state, message: result.message, log: result.log }
          : { ...state, outcome: result },
      );
    } catch (error) {
      this.#send({ ...state, message: thrown(error, "returned something that is not data").message, log: "" });
    }
  }

  #send(message: FromThread): void {
    this.#port.postMessage(message);
  }
}

/** Makes this thread run the function tasks that the main thread sends it. */
export function serveTasks(): void {
  if (parentPort) new Server(parentPort);
}
