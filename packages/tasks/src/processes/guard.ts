// Ends the commands that are running when this program ends, however it does.
import { signalAll, treeOf } from "./tree.ts";
import { Watchdog } from "./watchdog.ts";

export const FATAL_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** The starters of every runner. Each leads a process group, which the terminal's signals miss. */
const leaders = new Set<number>();
let watchdog: Watchdog | undefined;

/** The group holds those whose parents have gone, and the tree those that made a group of their own. */
export const everyoneUnder = (leader: number): number[] => [-leader, ...treeOf(leader).slice(1)];

function killAll(): void {
  signalAll([...leaders].flatMap(everyoneUnder), "SIGKILL");
}

/** Where the program leaves a signal to end it, takes the commands along. Ctrl-C reaches them in any case. */
function onFatalSignal(signal: NodeJS.Signals): void {
  // Out of the way for now, as some libraries end the program only if theirs is the one listener.
  process.off(signal, onFatalSignal);
  if (process.listenerCount(signal) === 0) {
    killAll();
    process.kill(process.pid, signal);
    return;
  }
  if (signal === "SIGINT")
    signalAll(
      [...leaders].map((leader) => -leader),
      signal,
    );
  process.nextTick(() => leaders.size > 0 && process.prependListener(signal, onFatalSignal));
}

/** Counts a shell among those that must not outlive this program. */
export function guard(leader: number): void {
  if (leaders.size === 0) {
    watchdog = new Watchdog();
    process.on("exit", killAll);
    // First in line, or a listener added by `once` would be gone by the time that they are counted.
    for (const signal of FATAL_SIGNALS) process.prependListener(signal, onFatalSignal);
  }
  leaders.add(leader);
  watchdog?.watch(leaders);
}

export function release(leader: number): void {
  if (!leaders.delete(leader)) return;
  watchdog?.watch(leaders);
  if (leaders.size > 0) return;
  watchdog?.close();
  process.off("exit", killAll);
  for (const signal of FATAL_SIGNALS) process.off(signal, onFatalSignal);
}
