import { test } from "vitest";
import { playHistories } from "../support/histories/play.ts";

test.each([
  ["folders", 4, 5],
  ["BIDS", 3, 7],
  ["XNAT", 1, 6],
])("on %s, %i random histories leave every done value true, and lose nothing", (store, count, seed) =>
  playHistories(store, { count, seed }),
);
