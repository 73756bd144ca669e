import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { folder, read, write } from "../../../../test/support/files.ts";
import { whileClaimed } from "./claims.ts";
import { LockFolder } from "./locks.ts";
import { thisProcess } from "./process-identity.ts";

afterEach(() => vi.useRealTimers());

const here = (changes) => JSON.stringify({ ...JSON.parse(thisProcess()), ...changes });
const elsewhere = here({ host: "node7", space: "node7" });

/** A folder with the lock `cell`, last heard of some seconds ago. */
function locked(text, seconds = 0) {
  const root = folder({ cell: text });
  utimesSync(join(root, "cell"), 0, Date.now() / 1000 - seconds);
  return [new LockFolder(root), root];
}

test.each([
  ["a live process here, however silent", here({}), 1e6, true],
  ["a process here that has ended", here({ pid: spawnSync("true").pid }), 0, false],
  ["an earlier process with the ID of a live one", here({ since: "1" }), 0, false],
  ["another host that was just heard", elsewhere, 60, true],
  ["another host that has fallen silent", elsewhere, 100, false],
  ["another host, dated far ahead", elsewhere, -1e6, false],
  ["nobody yet", "", 0, true],
  ["nobody, for long", "", 10, false],
  ["a process ID that would mean all processes", here({ pid: -1 }), 10, false],
])("a lock held by %s", (_, text, seconds, isLive) => {
  const [locks, root] = locked(text, seconds);
  expect([locks.holders().has("cell"), locks.abandoned()]).toEqual([isLive, isLive ? [] : ["cell"]]);
  const claim = locks.tryClaim("cell");
  expect(claim === undefined).toBe(isLive);
  claim?.release();
  expect(readdirSync(root)).toEqual(isLive ? ["cell"] : []);
});

test("a host whose clock runs ahead does not take a live lock", () => {
  const [locks] = locked(elsewhere);
  vi.setSystemTime(Date.now() + 3600_000);
  expect(locks.tryClaim("cell")).toBeUndefined();
});

test("the heartbeat renews a lock, but neither it nor release touches one that was taken over", () => {
  vi.useFakeTimers();
  const root = folder();
  const locks = new LockFolder(root);
  const [kept, lost] = ["kept", "lost"].map((name) => locks.tryClaim(name));
  write(root, { lost: elsewhere });
  for (const name of ["kept", "lost"]) utimesSync(join(root, name), 0, 0);
  vi.advanceTimersByTime(6000);
  expect(["kept", "lost"].map((name) => statSync(join(root, name)).mtimeMs > 0)).toEqual([true, false]);
  expect([kept.isHeld(), lost.isHeld()]).toEqual([true, false]);
  for (const claim of [kept, lost]) claim.release();
  expect([readdirSync(root), read(root, "lost")]).toEqual([["lost"], elsewhere]);
});

test("releasing a claim twice does not release the next", () => {
  const locks = new LockFolder(folder());
  const first = locks.tryClaim("cell");
  first.release();
  locks.tryClaim("cell");
  first.release();
  expect(locks.holders().has("cell")).toBe(true);
});

test("a sweep removes dead locks, a dead takeover and whatever is no lock, without waiting on a pipe", () => {
  const root = folder({ live: here({}), dead: here({ since: "1" }), "dead~": here({ since: "1" }), ".nfs01": "" });
  execFileSync("mkfifo", [join(root, "pipe")]);
  mkdirSync(join(root, "folder"));
  for (const name of ["pipe", "folder", ".nfs01"]) utimesSync(join(root, name), 0, 0);
  new LockFolder(root).sweep();
  expect(readdirSync(root)).toEqual([".nfs01", "live"]);
});

test("whileClaimed lets one in at a time, also after one has failed", async () => {
  const root = folder();
  let count = 0;
  const add = async () => {
    const before = count;
    await new Promise(setImmediate);
    count = before + 1;
    if (count === 2) throw new Error("no");
  };
  await Promise.allSettled(
    Array.from({ length: 6 }, () => whileClaimed(new LockFolder(root), { name: "count", what: "the count" }, add)),
  );
  expect(count).toBe(6);
});
