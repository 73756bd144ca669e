import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Usage } from "../action.ts";
import { everyoneUnder, FATAL_SIGNALS, guard, release } from "./guard.ts";
import { type Redirected, Starter, type Variables } from "./starter.ts";
import { Meter, signalAll } from "./tree.ts";

export interface Invocation extends Redirected {
  /** Added to the user's variables. */
  readonly env: Variables;
}

export interface Exit {
  /** There is none if the command was killed together with its starter. */
  readonly code: number | undefined;
  /** The signal that did that, or that the code may stand for, being 128 plus its number. */
  readonly signal: string | undefined;
  readonly usage: Usage | undefined;
}

/** How long a task that was asked to stop has to tidy up. */
export const GRACE_MS = 1500;
/** How long after a command this program may get a signal that was sent to both, as a scheduler's is. */
const SIGNAL_LAG_MS = 1000;

/** By number. Of two names for one signal, the first is the usual one. */
const SIGNALS = new Map(
  Object.entries(constants.signals)
    .map(([name, number]) => [number, name] as const)
    .reverse(),
);

/** A starter, with the variables that it adds to the user's, as JSON. */
interface Lane {
  readonly starter: Starter;
  readonly key: string;
}

function retire({ starter }: Lane): void {
  if (starter.pid !== undefined) release(starter.pid);
  starter.close();
}

/** Runs a command, measuring it, and ending it with all that it has started on `signal`. */
async function watched(starter: Starter, invocation: Invocation, signal: AbortSignal): Promise<Exit> {
  const { pid } = starter;
  const everyone = (): number[] => (pid === undefined ? [] : everyoneUnder(pid));
  const meter = new Meter(() => everyone().slice(1));
  let doomed: number[] = [];
  let timer: NodeJS.Timeout | undefined;
  const onAbort = (): void => {
    doomed = everyone();
    signalAll(doomed, "SIGTERM");
    timer = setTimeout(() => signalAll(everyone(), "SIGKILL"), GRACE_MS);
  };
  signal.addEventListener("abort", onAbort);
  try {
    const ending = await starter.run(invocation, signal);
    // A command whose shell was killed would run on unwatched.
    if (typeof ending === "string") doomed.push(...everyone());
    signal.throwIfAborted();
    const { usage } = meter;
    return typeof ending === "string"
      ? { code: undefined, signal: ending, usage }
      : { code: ending, signal: SIGNALS.get(ending - 128), usage };
  } finally {
    signal.removeEventListener("abort", onAbort);
    meter.stop();
    clearTimeout(timer);
    signalAll(doomed, "SIGKILL");
  }
}

/** Starts commands, and sees that none outlives its run or this program. */
export class Processes {
  readonly #idle: Lane[] = [];

  /** Runs a command to its end. On `signal` it ends the whole tree, and then throws the signal's reason. */
  async run(invocation: Invocation, signal: AbortSignal): Promise<Exit> {
    signal.throwIfAborted();
    const lane = this.#laneFor(invocation.env);
    try {
      const exit = await watched(lane.starter, invocation, signal);
      this.#idle.push(lane);
      // Where the whole job is being cancelled, the command has not failed.
      if (FATAL_SIGNALS.some((fatal) => fatal === exit.signal))
        await sleep(SIGNAL_LAG_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
      return exit;
    } catch (error) {
      if (!this.#idle.includes(lane)) retire(lane);
      throw error;
    }
  }

  close(): void {
    this.#idle.splice(0).forEach(retire);
  }

  /** A new starter takes the place of one with other variables, so there are never more than have run at once. */
  #laneFor(env: Variables): Lane {
    const key = JSON.stringify(Object.entries(env));
    const place = this.#idle.findIndex((lane) => lane.key === key && lane.starter.pid !== undefined);
    const [idle] = this.#idle.splice(Math.max(place, 0), 1);
    if (idle && place >= 0) return idle;
    const starter = new Starter({ ...process.env, ...env });
    const { pid } = starter;
    if (pid !== undefined) {
      guard(pid);
      void starter.gone.then(() => release(pid));
    }
    if (idle) retire(idle);
    return { starter, key };
  }
}
