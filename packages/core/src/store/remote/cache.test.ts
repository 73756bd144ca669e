import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { checksumOfText } from "@frametree/base";
import { expect, test } from "vitest";
import { folder } from "../../../../../test/support/files.ts";
import { RemoteCache } from "./cache.ts";

/** Leases a file of 300 kB, noting whether it had to be filled. */
function lease(cache, letter, filled = []) {
  const text = letter.repeat(300_000);
  return cache.lease([{ path: "f", size: text.length, checksum: checksumOfText(text) }], async (into) => {
    filled.push(letter);
    await setTimeout(15);
    writeFileSync(join(into, "f"), text);
  });
}

test("caches that share a folder fill an item once", async () => {
  const [options, filled] = [{ cache: folder() }, []];
  const [one, other] = await Promise.all([1, 2].map(() => lease(new RemoteCache(options), "a", filled)));
  expect([one.folder, filled]).toEqual([other.folder, ["a"]]);
});

test("the least recently used item goes first, and one in use never", async () => {
  const options = { cache: folder(), cacheLimit: "1M" };
  const folders = { a: (await lease(new RemoteCache(options), "a")).folder };
  const cache = new RemoteCache(options);
  for (const letter of "bcbd") {
    const used = await lease(cache, letter);
    folders[letter] = used.folder;
    used.release();
    await setTimeout(5);
  }
  const kept = () => Object.keys(folders).filter((letter) => existsSync(folders[letter]));
  expect(kept()).toEqual(["a", "b", "d"]);
  cache.trim();
  expect(kept()).toEqual(["a"]);
});
