import { spawn } from "node:child_process";

/** Keeps the last line that it is sent, and kills the process groups on it when its input ends. */
const SCRIPT = 'while read -r line; do groups=$line; done; [ -z "$groups" ] || kill -s KILL -- $groups';

/** A shell that outlives this program by a moment, to kill the commands that a SIGKILL would leave running. */
export class Watchdog {
  readonly #shell = spawn("/bin/sh", ["-c", SCRIPT], {
    cwd: "/",
    env: {},
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });

  constructor() {
    // Commands still run if this shell cannot be started.
    for (const part of [this.#shell, this.#shell.stdin]) part.on("error", () => undefined);
    this.#shell.unref();
  }

  /** Tells the shell which process groups are running, by their leaders. */
  watch(leaders: Iterable<number>): void {
    this.#shell.stdin.write(`${Array.from(leaders, (pid) => -pid).join(" ")}\n`);
  }

  close(): void {
    this.#shell.stdin.end();
  }
}
