import { type ChildProcessByStdio, spawn } from "node:child_process";
import { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { findExecutable } from "@frametree/base";
import type { Variables } from "./executables.ts";
import { locateExecutable } from "./executables.ts";

/** A command, with its folder and the files of its three streams. Without `stdin`, it reads nothing. */
export interface RedirectedCommand {
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly stdin?: string | undefined;
  readonly stdout: string;
  readonly stderr: string;
}

/** What a shell prints on the standard error of a command that a signal has killed. */
export const KILL_NOTICE =
  /^\S*bash: line \d+: +\d+ |(Killed|Terminated|Hangup|Quit|Aborted|Segmentation fault|Bus error|Illegal instruction|Floating point exception|limit exceeded)( \(core dumped\))?$/;
/** A name that a shell accepts for a variable. */
export const SHELL_NAME = /^[A-Za-z_]\w*$/;
/** The shell survives the signals that its group gets, so that it can report how the command ended. */
const PREAMBLE = "set +aefuvx; trap : HUP INT QUIT TERM";

/** Between single quotes no character is special to a shell. It would drop a NUL, so that is refused. */
function quote(word: string): string {
  if (word.includes("\0")) throw new Error(`its argument ${JSON.stringify(word)} holds a NUL, which none can`);
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** Dash drops a variable with an unusual name, such as the one that exports `module`. Bash passes it on. */
function chooseShell(variables: Variables): [string, string[]] {
  const hasOddName = Object.entries(variables).some(([name, value]) => value !== undefined && !SHELL_NAME.test(name));
  const bash = hasOddName ? findExecutable("bash", "/bin:/usr/bin:/usr/local/bin") : undefined;
  return bash ? [bash, ["--posix", "--norc", "-p"]] : ["/bin/sh", []];
}

/** macOS does not pass the linker's variables to a system shell, so they are set again inside it. */
function linkerExports(variables: Variables): string[] {
  const lines: string[] = [];
  for (const [name, value] of Object.entries(variables)) {
    if (/^(DY)?LD_\w+$/.test(name) && value !== undefined) lines.push(`export ${name}=${quote(value)}`);
  }
  return lines;
}

/**
 * A small shell that starts one command after another, as forking Node costs several times what a short command does.
 * It leads the process group of its commands. Every word reaches it quoted, so it interprets none.
 */
export class ShellServer {
  /** Resolves once the shell has exited, with the signal that killed it. */
  readonly exited: Promise<NodeJS.Signals | null>;
  readonly #shell: ChildProcessByStdio<Writable, Readable, null>;
  readonly #searchPath: string;
  /** The word that starts each program. */
  readonly #programs = new Map<string, string>();
  #received = "";
  #failure = "the shell that starts it has gone";
  #hasExited = false;
  #onReply: ((line: string | undefined) => void) | undefined;

  constructor(variables: Variables) {
    const shell = spawn(...chooseShell(variables), {
      cwd: "/",
      env: { ...variables, PWD: "/" },
      stdio: ["pipe", "pipe", "ignore"],
      detached: true,
    });
    this.#shell = shell;
    this.#searchPath = variables.PATH ?? "/usr/bin:/bin";
    this.exited = new Promise((resolve) => {
      const end = (signal: NodeJS.Signals | null): void => {
        this.#hasExited = true;
        this.#onReply?.(undefined);
        resolve(signal);
      };
      shell.on("exit", (_code, signal) => end(signal));
      shell.on("error", (error) => {
        this.#failure = error.message;
        end(null);
      });
    });
    shell.stdin.on("error", () => undefined);
    shell.stdout.setEncoding("utf8").on("data", (text: string) => {
      this.#received += text;
      if (this.#received.endsWith("\n")) this.#onReply?.(this.#received.slice(0, -1));
    });
    // The shell keeps this program alive only while a reply is awaited.
    if (shell.stdout instanceof Socket) shell.stdout.unref();
    shell.stdin.write(`${[PREAMBLE, ...linkerExports(variables)].join("\n")}\n`);
  }

  /** Undefined if the shell could not be started, or has exited. */
  get pid(): number | undefined {
    return this.#hasExited ? undefined : this.#shell.pid;
  }

  /** Returns the command's status, where a signal shows as 128 plus its number, or else the signal that killed the shell. */
  async run(redirected: RedirectedCommand, signal: AbortSignal): Promise<number | NodeJS.Signals> {
    const { argv, cwd, stdin = "/dev/null", stdout, stderr } = redirected;
    const [name = "", ...args] = argv;
    const program = this.#programs.get(name) ?? (await this.#resolveProgram(name));
    const words = [program, ...args].map(quote).join(" ");
    signal.throwIfAborted();
    const streams = `3>&1 <${quote(stdin)} >>${quote(stdout)} 2>>${quote(stderr)}`;
    const command = `{ unset OLDPWD; ${words} 3>&-; command echo $? >&3; } ${streams}`;
    const status = await this.#request(`{ command cd ${quote(cwd)} && ${command}; } 2>&1`);
    if (status !== undefined && /^\d+$/.test(status)) return Number(status);
    const killedBy = status === undefined ? await this.exited : null;
    if (killedBy) return killedBy;
    this.close();
    throw new Error((status ?? this.#failure).replace(/^\S*sh: (line )?\d+: /, ""));
  }

  close(): void {
    this.#hasExited = true;
    this.#shell.stdin.end();
  }

  /** A program is started by its name, which it may print. If the shell has a built-in of that name, by its path. */
  async #resolveProgram(name: string): Promise<string> {
    const path = locateExecutable(name, this.#searchPath);
    const foundByShell = await this.#request(`command -v -- ${quote(name)} || command echo`);
    const word = foundByShell === path ? name : path;
    this.#programs.set(name, word);
    return word;
  }

  /** Sends a line to which the shell replies with one line. Returns undefined if the shell exits first. */
  async #request(line: string): Promise<string | undefined> {
    if (this.#hasExited) return undefined;
    this.#received = "";
    this.#shell.ref();
    this.#shell.stdin.write(`${line}\n`);
    const reply = await new Promise<string | undefined>((resolve) => {
      this.#onReply = resolve;
    });
    this.#shell.unref();
    return reply;
  }
}
