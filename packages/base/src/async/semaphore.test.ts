import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Semaphore } from "./semaphore.ts";

test("jobs start by priority, and then in order of arrival", async () => {
  const property = fc.asyncProperty(
    fc.array(fc.integer({ min: -3, max: 3 }), { maxLength: 60 }),
    async (priorities) => {
      const scheduler = new Semaphore({ cores: 1 });
      const release = await scheduler.acquire({});
      const order = [];
      const jobs = priorities.map((priority, index) => scheduler.run({ priority }, async () => order.push(index)));
      release();
      await Promise.all(jobs);
      expect(order).toEqual([...priorities.keys()].sort((a, b) => priorities[b] - priorities[a]));
    },
  );
  await fc.assert(property, { seed: 1 });
});

test("cores and memory are never overbooked, and a job too large for the machine runs alone", async () => {
  const demand = fc.record({ cores: fc.integer({ min: 1, max: 6 }), memory: fc.integer({ min: 0, max: 120 }) });
  const property = fc.asyncProperty(fc.array(demand, { maxLength: 30 }), async (demands) => {
    const scheduler = new Semaphore({ cores: 4, memory: 100 });
    const running = new Set();
    const total = (key) => [...running].reduce((sum, job) => sum + job[key], 0);
    const run = (job) =>
      scheduler.run(job, async () => {
        running.add(job);
        if (running.size > 1)
          expect(
            total("cores") <= 4 && (total("memory") <= 100 || [...running].filter((j) => j.memory > 0).length === 1),
          ).toBe(true);
        await setImmediate();
        running.delete(job);
      });
    await Promise.all(demands.map(run));
  });
  await fc.assert(property, { seed: 2 });
});

test("a signal withdraws its own waiting jobs, however many, and no others", async () => {
  const scheduler = new Semaphore({ cores: 1 });
  const release = await scheduler.acquire({});
  const stop = new AbortController();
  const doomed = Array.from({ length: 100_000 }, () => scheduler.acquire({ signal: stop.signal }));
  const other = scheduler.run({}, async () => "ran");
  stop.abort("stopped");
  expect(new Set((await Promise.allSettled(doomed)).map(({ reason }) => reason))).toEqual(new Set(["stopped"]));
  release();
  expect(await other).toBe("ran");
});

test("a job that throws gives its cores back", async () => {
  const scheduler = new Semaphore({ cores: 1 });
  await expect(scheduler.run({}, () => Promise.reject(new Error("no")))).rejects.toThrow("no");
  expect(await scheduler.run({}, async () => 1)).toBe(1);
  expect(() => new Semaphore({ cores: 0 })).toThrow("give a whole number from 1");
});
