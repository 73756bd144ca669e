import { readdirSync, readFileSync } from "node:fs";
import type { Usage } from "../action.ts";

/** Linux counts CPU time in hundredths of a second in /proc, whatever its own tick. */
const TICKS_PER_SECOND = 100;

/** Reads from /proc, which other systems lack and where a process can vanish at any moment. */
function fromProc<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const procText = (path: string): string => fromProc(() => readFileSync(`/proc/${path}`, "latin1")) ?? "";

/** The processes that one thread started, and all theirs. `thread` is `PID/task/TID`. */
export function descendantsOfThread(thread: string): number[] {
  const children = procText(`${thread}/children`).split(" ").filter(Boolean);
  return children.flatMap((child) => treeOf(Number(child)));
}

/** A process and its descendants, each parent before its children. */
export function treeOf(pid: number): number[] {
  const threads = fromProc(() => readdirSync(`/proc/${pid}/task`)) ?? [];
  return [pid, ...threads.flatMap((thread) => descendantsOfThread(`${pid}/task/${thread}`))];
}

/** Signals processes, or a group for a negative ID, and says whether any of them was still there. */
export function signalAll(pids: Iterable<number>, signal: NodeJS.Signals): boolean {
  return [...pids].map((pid) => fromProc(() => process.kill(pid, signal))).includes(true);
}

/** The CPU time of a process or a thread, and with `reaped` that of the children that it has waited for. */
export function cpuSecondsOf(process: string, reaped: boolean): number {
  const stat = procText(`${process}/stat`);
  const times = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(11, reaped ? 15 : 13);
  return times.reduce((sum, ticks) => sum + Number(ticks), 0) / TICKS_PER_SECOND;
}

/** A run that ends sooner than this is not measured. */
export const MOMENT_MS = 250;
const LONGEST_GAP_MS = 2000;

/** Samples the CPU time and memory of some processes, less often as time passes. */
export class Meter {
  usage: Usage | undefined;
  #timer: NodeJS.Timeout;

  constructor(pids: () => readonly number[]) {
    const started = performance.now();
    const sample = (): void => {
      this.#sample(pids());
      this.#timer = setTimeout(sample, Math.min(Math.max((performance.now() - started) / 20, 50), LONGEST_GAP_MS));
    };
    this.#timer = setTimeout(sample, MOMENT_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #sample(pids: readonly number[]): void {
    let cpuSeconds = 0;
    let resident = 0;
    let highest = 0;
    for (const pid of pids) {
      const status = procText(`${pid}/status`);
      cpuSeconds += cpuSecondsOf(String(pid), true);
      resident += Number(/^VmRSS:\s*(\d+)/m.exec(status)?.[1] ?? 0);
      highest = Math.max(highest, Number(/^VmHWM:\s*(\d+)/m.exec(status)?.[1] ?? 0));
    }
    if (highest === 0) return;
    this.usage = {
      cpuSeconds: Math.max(this.usage?.cpuSeconds ?? 0, Number(cpuSeconds.toFixed(2))),
      peakMegabytes: Math.max(this.usage?.peakMegabytes ?? 0, Math.ceil(Math.max(resident, highest) / 1024)),
    };
  }
}
