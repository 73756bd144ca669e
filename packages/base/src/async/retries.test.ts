import { expect, test } from "vitest";
import { withRetries } from "./retries.ts";

const twice = { pauseAfter: (_, retries) => [0, 0][retries] };
const failingUntil = (success) => async (retries) => {
  if (retries < success) throw new Error(`failure ${retries}`);
  return retries;
};

test("work is retried until it succeeds or the policy gives up", async () => {
  expect(await withRetries(twice, failingUntil(2))).toBe(2);
  await expect(withRetries(twice, failingUntil(3))).rejects.toThrow("failure 2");
});

test("an abort ends a pause, with its reason", async () => {
  const controller = new AbortController();
  const waiting = withRetries({ pauseAfter: () => 3_600_000, signal: controller.signal }, failingUntil(1));
  setImmediate(() => controller.abort(new Error("stopped")));
  await expect(waiting).rejects.toThrow("stopped");
});
