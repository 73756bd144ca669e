import { expect, test } from "vitest";
import { pauseAfter } from "./follow.ts";

test("a day of waiting asks the controller little more than once a minute", () => {
  let queries = 0;
  for (let waited = 0; waited < 86_400_000; waited += pauseAfter(waited)) queries++;
  expect(queries - 24 * 60).toSatisfy((more) => more >= 0 && more < 60);
});
