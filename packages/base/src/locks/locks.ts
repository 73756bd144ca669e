import {
  closeSync,
  lstatSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  statSync,
  unlinkSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import type { StopSwitch } from "../async/stop-switch.ts";
import { FormatError, hasCode, unlessAbsent } from "../errors/errors.ts";
import { couldNot } from "../errors/file-errors.ts";
import { withFolder } from "../files/atomic.ts";
import { readSmallFile } from "../files/read.ts";
import type { Claim, Claims } from "./claims.ts";
import { isRunningHere, parseHolder, thisProcess } from "./process-identity.ts";

const HEARTBEAT_MS = 5_000;
/** How long a heartbeat may be missing. It exceeds the minute for which NFS clients cache a file's times by default. */
const SILENCE_MS = 90_000;
/** A lock is created empty and filled at once, so one that stays empty was cut off in between. */
const UNWRITTEN_MS = 3_000;
const LONGEST_LOCK = 4096;

/** A lock's text, or undefined if it is absent. Something that is not a lock, such as a pipe, reads as empty. */
function readLock(path: string): string | undefined {
  try {
    return readSmallFile(path, LONGEST_LOCK);
  } catch (error) {
    if (error instanceof FormatError) return "";
    // On NFS, another host has just removed it.
    if (hasCode(error, "ESTALE")) return undefined;
    throw error;
  }
}

/** Describes a lock's holder, unless the lock is absent or the holder is dead at the time `now`. */
function liveHolder(path: string, now = Date.now()): string | undefined {
  const text = readLock(path);
  if (text === undefined) return undefined;
  const holder = parseHolder(text);
  const wasWrittenWithin = (limit: number): boolean => {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    // A time far in the future must not hold a cell for ever.
    return stats !== undefined && Math.abs(now - stats.mtimeMs) < limit;
  };
  if (!holder) return wasWrittenWithin(UNWRITTEN_MS) ? "another process" : undefined;
  const isAlive = isRunningHere(holder) ?? wasWrittenWithin(SILENCE_MS);
  return isAlive ? `process ${holder.pid} on ${holder.host}` : undefined;
}

/** Creates a lock, or returns false if it exists. */
function createLock(path: string, text: string): boolean {
  let file: number | undefined;
  try {
    file = withFolder(path, () => openSync(path, "wx"));
    try {
      writeFileSync(file, text);
    } finally {
      closeSync(file);
    }
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    if (file !== undefined) rmSync(path, { force: true });
    throw couldNot(`write ${path}`, error);
  }
}

/** Writes a lock again, if it is still ours. Unlike setting its times, that stamps it by the file server's clock. */
function renewLock(path: string, text: string): void {
  const file = openSync(path, "r+");
  try {
    const found = Buffer.alloc(LONGEST_LOCK);
    if (found.toString("utf8", 0, readSync(file, found)) === text) writeSync(file, text, 0);
  } finally {
    closeSync(file);
  }
}

export interface LockFolderOptions {
  /** Called before the folder is changed. It throws to prevent that. */
  readonly checkWritable?: () => void;
  /** Interrupts the waits for these locks. */
  readonly stop?: StopSwitch | undefined;
}

/**
 * Locks as files made with O_EXCL, which holds on network file systems too. Each names its holder, so that a dead one
 * on this host is taken over at once; one on another host is taken over when its heartbeat has stopped.
 */
export class LockFolder implements Claims {
  readonly #folder: string;
  readonly #options: LockFolderOptions;
  readonly #held = new Set<string>();
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(folder: string, options: LockFolderOptions = {}) {
    this.#folder = folder;
    this.#options = options;
  }

  get signal(): AbortSignal | undefined {
    return this.#options.stop?.signal;
  }

  otherHolder(name: string): string | undefined {
    const path = this.#pathOf(name);
    return this.#held.has(path) ? undefined : liveHolder(path);
  }

  holders(): Map<string, string> {
    const holders = new Map<string, string>();
    for (const name of this.#names()) {
      const holder = liveHolder(this.#pathOf(name));
      if (holder !== undefined) holders.set(name, holder);
    }
    return holders;
  }

  abandoned(): string[] {
    return this.#names().filter((name) => liveHolder(this.#pathOf(name)) === undefined);
  }

  tryClaim(name: string): Claim | undefined {
    this.#options.checkWritable?.();
    const path = this.#pathOf(name);
    const text = thisProcess();
    const taken = Date.now();
    let isCreated = createLock(path, text);
    if (!isCreated && this.#removeIfDead(name)) isCreated = createLock(path, text);
    if (!isCreated) return undefined;
    this.#held.add(path);
    this.#heartbeat ??= setInterval(() => this.#beat(), HEARTBEAT_MS).unref();
    let isReleased = false;
    // Nobody takes over a lock before its heartbeat could have been missed.
    const isHeld = (): boolean => !isReleased && (Date.now() - taken < UNWRITTEN_MS || readLock(path) === text);
    return {
      isHeld,
      release: () => {
        if (isReleased) return;
        this.#held.delete(path);
        if (isHeld()) unlessAbsent(() => unlinkSync(path));
        isReleased = true;
      },
    };
  }

  sweep(): void {
    for (const name of this.#names()) this.#removeIfDead(name);
  }

  #pathOf(name: string): string {
    return `${this.#folder}/${name}`;
  }

  /** Dot files are the file system's own, such as those in which NFS keeps what is deleted but still open. */
  #names(): string[] {
    return (unlessAbsent(() => readdirSync(this.#folder)) ?? []).filter((name) => !name.startsWith("."));
  }

  #beat(): void {
    for (const path of this.#held) {
      try {
        renewLock(path, thisProcess());
      } catch {
        // A missed beat does no harm by itself, and `isHeld` tells if the lock was lost.
      }
    }
    if (this.#held.size > 0) return;
    clearInterval(this.#heartbeat);
    this.#heartbeat = undefined;
  }

  /** A second lock guards this. Otherwise, of two processes that find it dead, one could remove the other's new lock. */
  #removeIfDead(name: string): boolean {
    const path = this.#pathOf(name);
    if (liveHolder(path) !== undefined) return false;
    const guard = this.tryClaim(`${name}~`);
    if (!guard) return false;
    try {
      const statLock = () => lstatSync(path, { throwIfNoEntry: false });
      const before = statLock();
      if (!before) return true;
      // The guard was just stamped by the clock that stamps heartbeats, from which this host's may differ.
      if (liveHolder(path, statSync(`${path}~`).mtimeMs) !== undefined) return false;
      // It may have been released and taken again meanwhile, which gives a newer file.
      if (statLock()?.ctimeMs === before.ctimeMs) rmSync(path, { force: true, recursive: true });
      return true;
    } finally {
      guard.release();
    }
  }
}
