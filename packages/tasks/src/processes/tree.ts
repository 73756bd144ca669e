import { readdirSync, readFileSync } from "node:fs";

/** What a run used. It is measured only for runs that last longer than a moment. */
export interface Usage {
  readonly cpuSeconds: number;
  readonly peakMegabytes: number;
}

/** Linux counts CPU time in hundredths of a second in /proc, whatever its own tick. */
export const TICKS_PER_SECOND = 100;

/** Returns undefined if a call fails. Only Linux has /proc, and a process can vanish at any moment. */
export function ignoringErrors<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export const readProcFile = (path: string): string =>
  ignoringErrors(() => readFileSync(`/proc/${path}`, "latin1")) ?? "";

/** The processes that one thread started, and their descendants. `thread` is `PID/task/TID`. */
export function listThreadDescendants(thread: string): number[] {
  const children = readProcFile(`${thread}/children`).split(" ").filter(Boolean);
  return children.flatMap((child) => listProcessTree(Number(child)));
}

/** A process and its descendants, each parent before its children. */
export function listProcessTree(pid: number): number[] {
  const threads = ignoringErrors(() => readdirSync(`/proc/${pid}/task`)) ?? [];
  return [pid, ...threads.flatMap((thread) => listThreadDescendants(`${pid}/task/${thread}`))];
}

/** Signals those of some processes that still exist. A negative ID means a process group. */
export function signalAll(pids: Iterable<number>, signal: NodeJS.Signals): void {
  for (const pid of pids) ignoringErrors(() => process.kill(pid, signal));
}

/** The program's name in a process's `stat` file, and the fields after it. The name is empty if the process has gone. */
export function readStatFields(process: string): { name: string; fields: string[] } {
  const stat = readProcFile(`${process}/stat`);
  const nameEnd = stat.lastIndexOf(")");
  return { name: stat.slice(stat.indexOf("(") + 1, nameEnd), fields: stat.slice(nameEnd + 2).split(" ") };
}

/** The CPU time of a process or a thread. `withChildren` adds that of the children that it has waited for. */
export function readCpuSeconds(process: string, withChildren: boolean): number {
  // Fields 11 to 14 are its user and system time, and then its children's.
  const { fields } = readStatFields(process);
  const times = fields.slice(11, withChildren ? 15 : 13);
  return times.reduce((sum, ticks) => sum + Number(ticks), 0) / TICKS_PER_SECOND;
}

/** A run that ends sooner than this is not measured. */
export const MOMENT_MS = 250;
const SHORTEST_GAP_MS = 50;
const LONGEST_GAP_MS = 2000;

/** Samples the CPU time and memory of some processes, less often as time passes. */
export class Meter {
  usage: Usage | undefined;
  #timer: NodeJS.Timeout;

  constructor(pids: () => readonly number[]) {
    const started = performance.now();
    const sample = (): void => {
      this.#sample(pids());
      const gap = Math.max((performance.now() - started) / 20, SHORTEST_GAP_MS);
      this.#timer = setTimeout(sample, Math.min(gap, LONGEST_GAP_MS));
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
      const status = readProcFile(`${pid}/status`);
      cpuSeconds += readCpuSeconds(String(pid), true);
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
