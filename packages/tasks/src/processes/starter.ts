import { type ChildProcessByStdio, spawn } from "node:child_process";
import { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { findExecutable } from "@frametree/base";
import { locateExecutable } from "./executables.ts";

/** Variables by name. One that is undefined is unset. */
export type Variables = Readonly<Record<string, string | undefined>>;

/** A command, with its folder and the files of its three streams. Without `stdin`, it reads nothing. */
export interface Redirected {
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly stdin?: string | undefined;
  readonly stdout: string;
  readonly stderr: string;
}

/** What a shell adds to the standard error of a command that a signal has ended. */
export const KILL_NOTICE =
  /^\S*bash: line \d+: +\d+ |(Killed|Terminated|Hangup|Quit|Aborted|Segmentation fault|Bus error|Illegal instruction|Floating point exception|limit exceeded)( \(core dumped\))?$/;
export const SHELL_NAME = /^[A-Za-z_]\w*$/;
/** The shell outlives the signals that its group gets, and so can tell what they did to the command. */
const PREAMBLE = "set +aefuvx; trap : HUP INT QUIT TERM";

/** Between single quotes a shell gives no character a meaning, but it would drop a NUL. */
function literal(word: string): string {
  if (word.includes("\0")) throw new Error(`its argument ${JSON.stringify(word)} holds a NUL, which none can`);
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** Dash drops a variable whose name it cannot spell, such as the one that exports `module`. Bash passes it on. */
function shellFor(variables: Variables): [string, string[]] {
  const hasOddName = Object.entries(variables).some(([name, value]) => value !== undefined && !SHELL_NAME.test(name));
  const bash = hasOddName ? findExecutable("bash", "/bin:/usr/bin:/usr/local/bin") : undefined;
  return bash ? [bash, ["--posix", "--norc", "-p"]] : ["/bin/sh", []];
}

/** macOS keeps the linker's variables from a system shell, so they are set again inside it. */
function linkerExports(variables: Variables): string[] {
  return Object.entries(variables).flatMap(([name, value]) =>
    /^(DY)?LD_\w+$/.test(name) && value !== undefined ? `export ${name}=${literal(value)}` : [],
  );
}

/**
 * A small shell that starts one command after another, as forking Node costs several times what a short command does.
 * It leads the process group of its commands. Every word reaches it quoted, so it interprets none.
 */
export class Starter {
  /** Settles once the shell has gone, with the signal that ended it. */
  readonly gone: Promise<NodeJS.Signals | null>;
  readonly #shell: ChildProcessByStdio<Writable, Readable, null>;
  readonly #searchPath: string;
  /** The word that starts each program. */
  readonly #programs = new Map<string, string>();
  #heard = "";
  #complaint = "the shell that starts it has gone";
  #isGone = false;
  #answer: ((line: string | undefined) => void) | undefined;

  constructor(variables: Variables) {
    const shell = spawn(...shellFor(variables), {
      cwd: "/",
      env: { ...variables, PWD: "/" },
      stdio: ["pipe", "pipe", "ignore"],
      detached: true,
    });
    this.#shell = shell;
    this.#searchPath = variables.PATH ?? "/usr/bin:/bin";
    this.gone = new Promise((resolve) => {
      const end = (signal: NodeJS.Signals | null): void => {
        this.#isGone = true;
        this.#answer?.(undefined);
        resolve(signal);
      };
      shell.on("exit", (_code, signal) => end(signal));
      shell.on("error", (error) => {
        this.#complaint = error.message;
        end(null);
      });
    });
    shell.stdin.on("error", () => undefined);
    shell.stdout.setEncoding("utf8").on("data", (text: string) => {
      this.#heard += text;
      if (this.#heard.endsWith("\n")) this.#answer?.(this.#heard.slice(0, -1));
    });
    // Only an answer that is awaited keeps this program alive.
    if (shell.stdout instanceof Socket) shell.stdout.unref();
    shell.stdin.write(`${[PREAMBLE, ...linkerExports(variables)].join("\n")}\n`);
  }

  /** Undefined if the shell could not be started, or has gone. */
  get pid(): number | undefined {
    return this.#isGone ? undefined : this.#shell.pid;
  }

  /** Gives the command's status, in which a signal shows as 128 plus its number, or the signal that ended the shell. */
  async run({ argv, cwd, stdin = "/dev/null", stdout, stderr }: Redirected, signal: AbortSignal) {
    const [name = "", ...args] = argv;
    const words = [this.#programs.get(name) ?? (await this.#wordFor(name)), ...args].map(literal).join(" ");
    signal.throwIfAborted();
    const streams = `3>&1 <${literal(stdin)} >>${literal(stdout)} 2>>${literal(stderr)}`;
    const command = `{ unset OLDPWD; ${words} 3>&-; command echo $? >&3; } ${streams}`;
    const status = await this.#ask(`{ command cd ${literal(cwd)} && ${command}; } 2>&1`);
    if (status !== undefined && /^\d+$/.test(status)) return Number(status);
    const ending = status === undefined ? await this.gone : null;
    if (ending) return ending;
    this.close();
    throw new Error((status ?? this.#complaint).replace(/^\S*sh: (line )?\d+: /, ""));
  }

  close(): void {
    this.#isGone = true;
    this.#shell.stdin.end();
  }

  /** A program goes by its name, which it may print, unless the shell has something else by that name. */
  async #wordFor(name: string): Promise<string> {
    const path = locateExecutable(name, this.#searchPath);
    const word = (await this.#ask(`command -v -- ${literal(name)} || command echo`)) === path ? name : path;
    this.#programs.set(name, word);
    return word;
  }

  /** Sends a line that makes the shell print one. Gives that, or nothing if the shell goes first. */
  async #ask(line: string): Promise<string | undefined> {
    if (this.#isGone) return undefined;
    this.#heard = "";
    this.#shell.ref();
    this.#shell.stdin.write(`${line}\n`);
    const answer = await new Promise<string | undefined>((resolve) => (this.#answer = resolve));
    this.#shell.unref();
    return answer;
  }
}
