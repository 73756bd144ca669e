// Finds the processes that have started since some moment. It needs Linux's /proc, and finds none elsewhere.

import { constants, existsSync, openSync, readdirSync, readlinkSync, readSync } from "node:fs";
import { uptime } from "node:os";
import { ignoringErrors, readProcFile, readStatFields, TICKS_PER_SECOND } from "./tree.ts";

/** A moment, from which to look for new processes. */
export interface Moment {
  readonly ms: number;
  /** The last process ID that had been given out, or 0 if the system does not say. */
  readonly lastPid: number;
}

export interface ProcessInfo {
  readonly pid: number;
  readonly name: string;
  readonly session: number;
  readonly hasTerminal: boolean;
  /** In seconds since the machine started. */
  readonly started: number;
}

/** Process IDs are given out in order. They cannot all be used up, and start again, in so short a time. */
const NO_REUSE_MS = 3000;
const MOST_IDS_TO_TRY = 1000;

/** It is read twice for every command, so it stays open. Null if there is none. */
let loadFile: number | null | undefined;
const loadText = Buffer.alloc(128);

function readLastPid(): number {
  if (loadFile === undefined) loadFile = ignoringErrors(() => openSync("/proc/loadavg", "r")) ?? null;
  if (loadFile === null) return 0;
  const text = loadText.toString("latin1", 0, readSync(loadFile, loadText, 0, loadText.length, 0));
  return Number(text.slice(text.lastIndexOf(" ")));
}

export const thisMoment = (): Moment => ({ ms: performance.now(), lastPid: readLastPid() });

/** Undefined if it has ended, or is only a thread of another process. */
export function readProcess(pid: number): ProcessInfo | undefined {
  const { name, fields } = readStatFields(String(pid));
  // Field 0 is the state, 3 the session, 4 the terminal, 19 the start time and 35 the exit signal, which no thread has.
  if (name === "" || fields[0] === "Z" || fields[35] === "-1") return undefined;
  const started = Number(fields[19]) / TICKS_PER_SECOND;
  return { pid, name, session: Number(fields[3]), hasTerminal: fields[4] !== "0", started };
}

/**
 * The processes that started after a moment, in the session `own` or in one that is newer than that moment. Only these
 * can descend from a process of that session. After a long time some others may be among them.
 */
export function listProcessesSince(since: Moment, own: number | undefined): ProcessInfo[] {
  const found = new Map<number, ProcessInfo>();
  const look = (pid: number, isWanted: (info: ProcessInfo) => boolean): void => {
    const info = readProcess(pid);
    if (info && isWanted(info)) found.set(pid, info);
  };
  const elapsedMs = performance.now() - since.ms;
  let last = readLastPid();
  let next = since.lastPid + 1;
  // After a short command, trying the few IDs that were given out is much quicker than listing all processes.
  const isInOrder = last > 0 && last >= since.lastPid && last - next < MOST_IDS_TO_TRY && elapsedMs < NO_REUSE_MS;
  if (!isInOrder) {
    // A second is allowed for clocks that are rounded. Some sandboxes give every start as 0.
    const earliest = uptime() - elapsedMs / 1000 - 1;
    const ids = ignoringErrors(() => readdirSync("/proc").map(Number).filter(Number.isInteger)) ?? [];
    for (const pid of ids) look(pid, ({ started }) => started >= earliest || started === 0);
    next = last + 1;
    last = readLastPid();
  }
  // A process may start another and end while we look, so this goes on until no new ID has been given out.
  for (; next <= last; next++) {
    if (existsSync(`/proc/${next}`))
      look(next, ({ session }) => !isInOrder || session === own || session > since.lastPid);
    if (next === last) last = readLastPid();
  }
  return [...found.values()];
}

/** A link to each file that a process has open for writing. */
export function listWrittenFiles(pid: number): string[] {
  const isForWriting = (descriptor: string): boolean => {
    const flags = /^flags:\s*(\d+)/m.exec(readProcFile(`${pid}/fdinfo/${descriptor}`))?.[1] ?? "0";
    return (Number.parseInt(flags, 8) & (constants.O_WRONLY | constants.O_RDWR)) !== 0;
  };
  const descriptors = ignoringErrors(() => readdirSync(`/proc/${pid}/fd`)) ?? [];
  return descriptors.filter(isForWriting).map((descriptor) => `/proc/${pid}/fd/${descriptor}`);
}

const readLink = (path: string): string => ignoringErrors(() => readlinkSync(path)) ?? "";

/** Whether a process has a file open for writing whose path starts with `prefix`. */
export function writesUnder(pid: number, prefix: string): boolean {
  return listWrittenFiles(pid).some((link) => readLink(link).startsWith(prefix));
}

/** Whether a process's folder, arguments or variables hold a path that starts with `prefix`. */
export function mentionsPath(pid: number, prefix: string): boolean {
  if (readLink(`/proc/${pid}/cwd`).startsWith(prefix)) return true;
  const bytes = Buffer.from(prefix).toString("latin1");
  return ["cmdline", "environ"].some((file) => readProcFile(`${pid}/${file}`).includes(bytes));
}
