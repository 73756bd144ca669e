import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Variables } from "./executables.ts";
import { FATAL_SIGNALS, GRACE_MS, guardShell, listSignalTargets, unguardShell } from "./guard.ts";
import { Leftovers } from "./leftovers.ts";
import { thisMoment } from "./process-table.ts";
import { type RedirectedCommand, ShellServer } from "./shell-server.ts";
import type { Usage } from "./tree.ts";
import { Meter, signalAll } from "./tree.ts";

export interface Invocation extends RedirectedCommand {
  /** Added to the user's variables. */
  readonly env: Variables;
  /** How the paths of its scratch start. */
  readonly scratchPrefix: string;
}

export interface Exit {
  /** Undefined if the command was killed together with its shell. */
  readonly code: number | undefined;
  /** The signal that killed the shell, or the one that `code` may mean: a shell reports 128 plus its number. */
  readonly signal: string | undefined;
  readonly usage: Usage | undefined;
}

/** Deals with the processes that a command has left running. */
export type AfterExit = (exit: Exit, leftovers: Leftovers) => Promise<void>;

/** A scheduler signals a command and this program together. Ours may arrive this much later. */
const SIGNAL_LAG_MS = 1000;

/** The names of signals, by number. Where a signal has two, the first is the usual one. */
const SIGNALS = new Map(
  Object.entries(constants.signals)
    .map(([name, number]) => [number, name] as const)
    .reverse(),
);

interface PooledShell {
  readonly server: ShellServer;
  /** The variables that it adds to the user's, as JSON. */
  readonly key: string;
}

function closeShell({ server }: PooledShell): void {
  if (server.pid !== undefined) unguardShell(server.pid);
  server.close();
}

/** Runs a command and measures it. On `signal`, it kills the command and all that the command has started. */
async function runAndMeasure(server: ShellServer, invocation: Invocation, signal: AbortSignal): Promise<Exit> {
  const { pid } = server;
  const listTargets = (): number[] => (pid === undefined ? [] : listSignalTargets(pid));
  const meter = new Meter(() => listTargets().slice(1));
  let toKill: number[] = [];
  let timer: NodeJS.Timeout | undefined;
  const onAbort = (): void => {
    toKill = listTargets();
    signalAll(toKill, "SIGTERM");
    timer = setTimeout(() => signalAll(listTargets(), "SIGKILL"), GRACE_MS);
  };
  signal.addEventListener("abort", onAbort);
  try {
    const status = await server.run(invocation, signal);
    const wasShellKilled = typeof status === "string";
    // The command would otherwise run on, with nothing to stop it.
    if (wasShellKilled) toKill.push(...listTargets());
    signal.throwIfAborted();
    if (wasShellKilled) return { code: undefined, signal: status, usage: meter.usage };
    return { code: status, signal: SIGNALS.get(status - 128), usage: meter.usage };
  } finally {
    signal.removeEventListener("abort", onAbort);
    meter.stop();
    clearTimeout(timer);
    signalAll(toKill, "SIGKILL");
  }
}

/** Starts commands, and makes sure that none outlives its run or this program. */
export class ProcessPool {
  readonly #idle: PooledShell[] = [];

  /** Runs a command to its end. On `signal` it kills the whole process tree, and then throws the signal's reason. */
  async run(invocation: Invocation, signal: AbortSignal, afterExit: AfterExit): Promise<Exit> {
    signal.throwIfAborted();
    const shell = this.#takeShell(invocation.env);
    const leftovers = new Leftovers(thisMoment(), invocation.scratchPrefix, shell.server.pid);
    let exit: Exit;
    try {
      exit = await runAndMeasure(shell.server, invocation, signal);
    } catch (error) {
      closeShell(shell);
      await leftovers.discard();
      throw error;
    }
    // The shell's session tells what the command left, so no other command may use the shell yet.
    await afterExit(exit, leftovers).finally(() => this.#idle.push(shell));
    // If the whole job is being cancelled, the command has not failed. Wait to see whether we get the signal too.
    if (FATAL_SIGNALS.some((fatal) => fatal === exit.signal)) {
      await sleep(SIGNAL_LAG_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
    }
    return exit;
  }

  close(): void {
    for (const shell of this.#idle.splice(0)) closeShell(shell);
  }

  /** An idle shell with these variables, or else a new one. That replaces an idle one, so the pool does not grow. */
  #takeShell(env: Variables): PooledShell {
    const key = JSON.stringify(Object.entries(env));
    const reusable = this.#idle.find((shell) => shell.key === key && shell.server.pid !== undefined);
    if (reusable) {
      this.#idle.splice(this.#idle.indexOf(reusable), 1);
      return reusable;
    }
    const replaced = this.#idle.shift();
    const server = new ShellServer({ ...process.env, ...env });
    const { pid } = server;
    if (pid !== undefined) {
      guardShell(pid);
      void server.exited.then(() => unguardShell(pid));
    }
    if (replaced) closeShell(replaced);
    return { server, key };
  }
}
