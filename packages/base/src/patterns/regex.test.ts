import { Script } from "node:vm";
import { expect, test, vi } from "vitest";
import { compileRegex } from "./regex.ts";

test.each([
  ["a long list of names", Array.from({ length: 500 }, (_, index) => `a${index}`).join("|"), 0],
  ["many choices in a row", "(a|a)".repeat(30), 1],
  ["choices within a repetition", "(a|a)+b", 1],
])("%s is matched under a time limit, which costs a thread, only if it could be slow", (_, source, timed) => {
  const run = vi.spyOn(Script.prototype, "runInContext").mockClear();
  compileRegex(source).test("a7");
  expect(run).toHaveBeenCalledTimes(timed);
});
