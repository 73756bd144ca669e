import { setTimeout } from "node:timers/promises";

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
  /** Takes a claim, unless a live process holds it. */
  tryClaim(name: string): Claim | undefined;
  /** The claims whose holders died, perhaps in the middle of a write. */
  abandoned?(): string[];
  /** Removes the claims of dead holders. */
  sweep(): void;
}

/** Waits for a claim, runs `work`, and releases it. */
export async function whileClaimed<T>(claims: Claims, name: string, work: () => T | Promise<T>): Promise<T> {
  let claim = claims.tryClaim(name);
  for (let pause = 1; !claim; pause = Math.min(2 * pause, 200)) {
    await setTimeout(pause * (0.5 + Math.random()));
    claim = claims.tryClaim(name);
  }
  try {
    return await work();
  } finally {
    claim.release();
  }
}
