// A task may end while processes that it started still run. Its outputs are taken only when these have ended or gone quiet.

import { lstatSync, readdirSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { listed, TaskError, warn } from "@frametree/base";
import { GRACE_MS, isGuardedShell } from "./guard.ts";
import type { Moment, ProcessInfo } from "./process-table.ts";
import { listProcessesSince, listWrittenFiles, mentionsPath, readProcess, writesUnder } from "./process-table.ts";
import { ignoringErrors, readCpuSeconds, signalAll } from "./tree.ts";

/** Where a task's outputs are at the moment. */
export interface OutputPlaces {
  /** Files and folders. */
  readonly paths: readonly string[];
  /** The files of the printed streams that outputs are read from. A daemon inherits these without meaning to write. */
  readonly streams: readonly string[];
  /** Whether every output that is required is there. */
  readonly isComplete: boolean;
}

/** Nothing tells a daemon from a writer that pauses, except time. Processes are watched in rounds of this length. */
const ROUND_MS = 6000;
/** A process that uses more of a round is working. */
const BUSY_CPU_SECONDS = 0.3;
/** How many rounds without work an output may stay missing or open, or a stream keep growing. */
const MOST_DOUBTFUL_ROUNDS = 5;
/** After a failure, a process such as `tee` may still be passing on the last lines of the log. */
const LAST_WORDS_MS = 500;
const LONGEST_PAUSE_MS = 250;

/** Every file and folder at or under a path. Links are not followed. */
function statTree(path: string): Stats[] {
  const stats = ignoringErrors(() => lstatSync(path));
  if (!stats) return [];
  const names = stats.isDirectory() ? ignoringErrors(() => readdirSync(path)) : undefined;
  return [stats, ...(names ?? []).flatMap((name) => statTree(join(path, name)))];
}

/** A path would not do, as a process in a container sees the same file under another. */
const fileId = ({ dev, ino }: Stats): string => `${dev}:${ino}`;
const stampOf = (files: readonly Stats[]): string => files.map(({ size, mtimeMs }) => `${size}@${mtimeMs}`).join();

function takeSnapshot({ paths, streams, isComplete }: OutputPlaces) {
  const files = paths.flatMap(statTree);
  const ids = new Set(files.map(fileId));
  return { ids, files: stampOf(files), streams: stampOf(streams.flatMap(statTree)), isComplete };
}

function writesToAny({ pid }: ProcessInfo, ids: ReadonlySet<string>): boolean {
  return listWrittenFiles(pid).some((link) => ignoringErrors(() => ids.has(fileId(statSync(link)))));
}

let knownSession: number | undefined;

function ownSession(): number | undefined {
  knownSession ??= readProcess(process.pid)?.session;
  return knownSession;
}

const namesOf = (processes: readonly ProcessInfo[]): string => listed([...new Set(processes.map(({ name }) => name))]);

/** The processes that one run of a task has left behind. */
export class Leftovers {
  readonly #since: Moment;
  readonly #prefix: string;
  readonly #shell: number | undefined;
  /** The CPU time of each process, when it was last seen. */
  readonly #cpuSeconds = new Map<number, number>();
  #running: ProcessInfo[] = [];

  /** `prefix` starts the paths of the run's scratch. `shell` leads the session of a command; a function has none. */
  constructor(since: Moment, prefix: string, shell?: number) {
    this.#since = since;
    this.#prefix = prefix;
    this.#shell = shell;
  }

  /**
   * Waits while they work, and then stops the rest. Throws a `TaskError` if one would not let go of an output, which may
   * then be half written.
   */
  async settle(findOutputs: () => Promise<OutputPlaces>, signal: AbortSignal): Promise<void> {
    if (this.#find().length === 0) return;
    try {
      await this.#waitUntilQuiet(findOutputs, signal);
    } finally {
      await this.#stop();
    }
  }

  /** Ends them, after a task that failed. */
  async discard(): Promise<void> {
    if (this.#find().length === 0) return;
    await this.#watch(LAST_WORDS_MS);
    await this.#stop();
  }

  async #waitUntilQuiet(findOutputs: () => Promise<OutputPlaces>, signal: AbortSignal): Promise<void> {
    let before = takeSnapshot(await findOutputs());
    let doubtfulRounds = 0;
    while (true) {
      const cpuSeconds = await this.#watch(ROUND_MS, signal);
      if (this.#running.length === 0) return;
      const names = namesOf(this.#running);
      const now = takeSnapshot(await findOutputs());
      const isWorking = cpuSeconds > BUSY_CPU_SECONDS || now.files !== before.files;
      const isPrinting = now.streams !== before.streams;
      const isWriting = isPrinting || this.#running.some((one) => writesToAny(one, now.ids));
      if (!isWorking && !isWriting && now.isComplete) {
        return warn(
          `A task left ${names} running idle, so its outputs were taken; if that had more to write, make the task wait for it.`,
        );
      }
      doubtfulRounds = isWorking ? 0 : doubtfulRounds + 1;
      if (doubtfulRounds === MOST_DOUBTFUL_ROUNDS) {
        if (!isWriting) return;
        throw new TaskError(
          `The task ended, but left ${names} writing to its output; make the task wait for that, or send what it writes elsewhere.`,
        );
      }
      warn(`Waiting for ${names}, which a task left running and which may still write its outputs.`);
      before = now;
    }
  }

  /** Waits until all have ended, or else for some time. Returns the CPU time that they used meanwhile. */
  async #watch(limitMs: number, signal?: AbortSignal): Promise<number> {
    const started = performance.now();
    let cpuSeconds = 0;
    this.#takeCpuSeconds();
    for (let waitedMs = 0; waitedMs < limitMs && this.#running.length > 0; waitedMs = performance.now() - started) {
      await setTimeout(Math.min(1 + waitedMs / 4, LONGEST_PAUSE_MS));
      signal?.throwIfAborted();
      this.#find();
      cpuSeconds += this.#takeCpuSeconds();
    }
    return cpuSeconds;
  }

  /** The CPU time that they have used since the last call. */
  #takeCpuSeconds(): number {
    let sum = 0;
    for (const { pid } of this.#running) {
      const seconds = readCpuSeconds(String(pid), true);
      sum += Math.max(0, seconds - (this.#cpuSeconds.get(pid) ?? 0));
      this.#cpuSeconds.set(pid, seconds);
    }
    return sum;
  }

  #find(): ProcessInfo[] {
    this.#running = listProcessesSince(this.#since, this.#shell ?? ownSession()).filter((one) => this.#isLeftover(one));
    return this.#running;
  }

  /** One that is outside the command's session, as all those of a function are, is known by the files that it uses. */
  #isLeftover({ pid, session, hasTerminal }: ProcessInfo): boolean {
    if (isGuardedShell(session)) return session === this.#shell && pid !== session;
    if (pid === process.pid) return false;
    // Somebody is looking at the work folder from another terminal.
    if (hasTerminal && session !== ownSession()) return false;
    return mentionsPath(pid, this.#prefix) || writesUnder(pid, this.#prefix);
  }

  /** A daemon that has detached itself and writes to none of the run's files is spared, as other tasks may use it. */
  async #stop(): Promise<void> {
    const listTargets = (): number[] =>
      this.#find()
        .filter(({ pid, session }) => session === this.#shell || writesUnder(pid, this.#prefix))
        .map(({ pid }) => pid);
    const deadline = performance.now() + GRACE_MS;
    let targets = listTargets();
    signalAll(targets, "SIGTERM");
    while (targets.length > 0 && performance.now() < deadline) {
      await setTimeout(20);
      targets = listTargets();
    }
    signalAll(targets, "SIGKILL");
  }
}
