import { test } from "vitest";
import { playHistories } from "../support/histories/play.ts";

const total = Number(process.env.FRAMETREE_TEST_HISTORIES ?? 80);
const firstSeed = Number(process.env.FRAMETREE_TEST_SEED ?? 100);

/** XNAT has the smallest share, as its histories take the longest. */
const SHARES = { folders: 0.55, BIDS: 0.43, XNAT: 0.02 };

for (const [at, [store, share]] of Object.entries(SHARES).entries()) {
  const count = Math.max(4, Math.round(total * share));
  const timeout = 300_000 + count * 10_000;
  test(`on ${store}, ${count} random histories leave every done value true, and lose nothing`, { timeout }, () =>
    playHistories(store, { count, seed: firstSeed + at }),
  );
}
