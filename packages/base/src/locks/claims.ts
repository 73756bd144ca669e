import { setTimeout } from "node:timers/promises";
import { warn } from "../errors/warn.ts";

/** A lock, such as the right to make one cell. It is held until it is released or its holder dies. */
export interface Claim {
  /** False once another process has taken it over, believing the holder dead. */
  isHeld(): boolean;
  release(): void;
}

/** A set of locks by name, such as those on the cells of one frameset. */
export interface Claims {
  /** A description of the holder of each claim that is held, by name. */
  holders(): Map<string, string>;
  /** A description of the holder of one claim, unless it is free or was taken through this very object. */
  otherHolder(name: string): string | undefined;
  /** Interrupts a wait for one of these claims that starts now. */
  readonly signal: AbortSignal | undefined;
  /** Takes a claim, unless a live process holds it. */
  tryClaim(name: string): Claim | undefined;
  /** The claims whose holders died, perhaps in the middle of a write. */
  abandoned?(): string[];
  /** Removes the claims of dead holders. */
  sweep(): void;
}

/** A claim to wait for. */
export interface WantedClaim {
  readonly name: string;
  /** What it guards. It completes "the lock on ...". */
  readonly what: string;
  /** The default is that of the claims. */
  readonly signal?: AbortSignal | undefined;
  readonly warn?: (message: string) => void;
}

/** Most locks are held for a moment. So short a wait is not interrupted, as that could lose a finished result. */
const MOMENT_MS = 500;
const SILENT_MS = 2000;
const LONGEST_PAUSE_MS = 400;

/** A wait for a claim. If it lasts, it says what it waits for and can be interrupted. */
export class ClaimWait {
  readonly #claims: Claims;
  readonly #wanted: WantedClaim;
  readonly #signal: AbortSignal | undefined;
  readonly #started = performance.now();
  #hasSpoken = false;

  constructor(claims: Claims, wanted: WantedClaim) {
    this.#claims = claims;
    this.#wanted = wanted;
    this.#signal = wanted.signal ?? claims.signal;
  }

  /** Pauses before the next try. With `isQuiet` it says nothing yet, as when other work is still being done. */
  async pause(isQuiet = false): Promise<void> {
    const waitedMs = performance.now() - this.#started;
    if (waitedMs > MOMENT_MS) this.#signal?.throwIfAborted();
    if (waitedMs > SILENT_MS && !isQuiet && !this.#hasSpoken) this.#speak();
    const pauseMs = Math.min(1 + waitedMs / 2, LONGEST_PAUSE_MS);
    await setTimeout(pauseMs * (0.5 + Math.random() / 2));
  }

  #speak(): void {
    const { name, what, warn: say = warn } = this.#wanted;
    const holder = this.#claims.otherHolder(name);
    if (holder === undefined) return;
    this.#hasSpoken = true;
    say(`Waiting for the lock on ${what}, which ${holder} holds; it is taken over if that process has died.`);
  }
}

/** Waits for a claim, runs `work`, and releases it. */
export async function whileClaimed<T>(claims: Claims, wanted: WantedClaim, work: () => T | Promise<T>): Promise<T> {
  const wait = new ClaimWait(claims, wanted);
  let claim = claims.tryClaim(wanted.name);
  while (!claim) {
    await wait.pause();
    claim = claims.tryClaim(wanted.name);
  }
  try {
    return await work();
  } finally {
    claim.release();
  }
}
