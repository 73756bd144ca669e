// Kills the commands that are still running when this program ends, for whatever reason.

import { listProcessTree, signalAll } from "./tree.ts";
import { Watchdog } from "./watchdog.ts";

export const FATAL_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** How long a task that was asked to stop has to clean up. */
export const GRACE_MS = 1500;

/** The shells of all runners. Each leads its own process group, so signals from the terminal do not reach it. */
const leaders = new Set<number>();
let watchdog: Watchdog | undefined;

/**
 * What to signal to reach all that a shell has started: its process group, as a negative ID, and then its descendants.
 * The group includes orphans, and the descendants include those that made a group of their own.
 */
export function listSignalTargets(leader: number): number[] {
  const descendants = listProcessTree(leader).slice(1);
  return [-leader, ...descendants];
}

export const isGuardedShell = (pid: number): boolean => leaders.has(pid);

function killAll(): void {
  signalAll([...leaders].flatMap(listSignalTargets), "SIGKILL");
}

/** If the program has no handler for a signal, kills the commands and then the program. Ctrl-C is always passed on. */
function onFatalSignal(signal: NodeJS.Signals): void {
  // Removed until the next tick, as some libraries end the program only if theirs is the only listener.
  process.off(signal, onFatalSignal);
  if (process.listenerCount(signal) === 0) {
    killAll();
    process.kill(process.pid, signal);
    return;
  }
  if (signal === "SIGINT") {
    const groups = Array.from(leaders, (leader) => -leader);
    signalAll(groups, signal);
  }
  process.nextTick(() => {
    if (leaders.size > 0) process.prependListener(signal, onFatalSignal);
  });
}

/** Registers a shell that must not outlive this program. */
export function guardShell(leader: number): void {
  if (leaders.size === 0) {
    watchdog = new Watchdog();
    process.on("exit", killAll);
    // Ours must be first. A listener added by `once` would otherwise be gone before ours counts the listeners.
    for (const signal of FATAL_SIGNALS) process.prependListener(signal, onFatalSignal);
  }
  leaders.add(leader);
  watchdog?.watch(leaders);
}

export function unguardShell(leader: number): void {
  if (!leaders.delete(leader)) return;
  watchdog?.watch(leaders);
  if (leaders.size > 0) return;
  watchdog?.close();
  process.off("exit", killAll);
  for (const signal of FATAL_SIGNALS) process.off(signal, onFatalSignal);
}
