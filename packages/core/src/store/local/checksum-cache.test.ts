import { createHash } from "node:crypto";
import { appendFileSync, readdirSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, write } from "../../../../../test/support/files.ts";
import { ChecksumCache } from "./checksum-cache.ts";

const md5 = (text) => `md5:${createHash("md5").update(text).digest("hex")}`;

test("a checksum is recalled by another process until the file changes, even after a torn line", () => {
  const root = folder({ a: "one" });
  const path = join(root, "a");
  const cache = new ChecksumCache(root);
  cache.remember(path, statSync(path), md5("one"));
  cache.save();
  const logs = join(process.env.FRAMETREE_HOME, "cache/checksums");
  for (const log of readdirSync(logs)) appendFileSync(join(logs, log), `${md5("torn")}3:`);
  expect(new ChecksumCache(root).recall(path, statSync(path))).toBe(md5("one"));
  write(root, { a: "two" });
  utimesSync(path, 0, 0);
  expect(new ChecksumCache(root).recall(path, statSync(path))).toBeUndefined();
});

test("a file that could still change within its clock's tick is not remembered", async () => {
  const root = folder({ a: "one" });
  const stats = { ...statSync(join(root, "a")), ctimeMs: 1000 * Math.ceil(Date.now() / 1000) };
  const cache = new ChecksumCache(root);
  expect(await cache.hash(join(root, "a"), stats)).toBe(md5("one"));
  expect(cache.recall(join(root, "a"), stats)).toBeUndefined();
});
