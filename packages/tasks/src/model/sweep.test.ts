import { join } from "node:path";
import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { shell, sweepPoints, sweptValues } from "../index.ts";

const expandSweep = (task, { sweep, pairs }, baseDir) => sweepPoints(task, sweptValues(task, sweep, baseDir), pairs);

const task = shell("tool <a:float> <b:str> <n:int> <table:text/csv> <dims:int+>");
const valuesOf = (range) => expandSweep(task, { sweep: { a: range } }, "").map(({ parameters }) => parameters.a);
const keysOf = (sweep, base = "") => expandSweep(task, sweep, base).map(({ keys }) => Object.values(keys).join(" "));

test.each([
  [{ from: 0.1, to: 0.3, step: 0.1 }, [0.1, 0.2, 0.3]],
  [{ from: -0.3, to: 0.15, step: 0.1 }, [-0.3, -0.2, -0.1, 0, 0.1]],
  [{ from: 8, to: 2, step: -3 }, [8, 5, 2]],
  [{ from: 0, to: 1, count: 5 }, [0, 0.25, 0.5, 0.75, 1]],
  [{ from: 1e-3, to: 10, count: 5, scale: "log" }, [0.001, 0.01, 0.1, 1, 10]],
  [
    ["2.0", 3],
    [2, 3],
  ],
])("%j gives %j", (range, expected) => {
  expect(valuesOf(range)).toEqual(expected);
});

test("inputs combine as a product unless they are paired", () => {
  const sweep = { a: [1, 2], b: ["x", "y"], n: [7, 8] };
  expect(keysOf({ sweep })).toEqual(["1 x 7", "1 x 8", "1 y 7", "1 y 8", "2 x 7", "2 x 8", "2 y 7", "2 y 8"]);
  expect(keysOf({ sweep, pairs: ["a", "n"] })).toEqual(["1 x 7", "1 y 7", "2 x 8", "2 y 8"]);
  expect(keysOf({ sweep, pairs: [["a", "b", "n"]] })).toEqual(["1 x 7", "2 y 8"]);
  expect(expandSweep(task, {}, "")).toEqual([{ parameters: {}, keys: {} }]);
});

test("a file is keyed by its stem, and a list by its items", () => {
  const base = folder({ "low.csv": "", "other/low.csv": "" });
  expect(expandSweep(task, { sweep: { table: ["low.csv"], dims: [[1, 2]] } }, base)).toEqual([
    { parameters: { table: join(base, "low.csv"), dims: [1, 2] }, keys: { table: "low", dims: "1,2" } },
  ]);
  expect(() => keysOf({ sweep: { table: ["low.csv", "other/low.csv"] } }, base)).toThrow('has "low" twice');
});

test.each([
  [{ sweep: { a: [1, 2], n: [1] }, pairs: ["a", "n"] }, '"a" has 2 and "n" has 1'],
  [{ sweep: { a: [1] }, pairs: ["a", "n"] }, 'no swept or split input "n"'],
  [{ sweep: { a: [1, "1.0"] } }, 'has "1" twice'],
  [{ sweep: { n: { from: 0, to: 1, count: 3 } } }, "0.5 is not an integer"],
  [{ sweep: { a: { from: 0, to: 1, step: -1 } } }, "never leads from 0 to 1"],
  [{ sweep: { a: { from: 0, to: 1 } } }, 'either "step" or "count"'],
  [{ sweep: { a: { from: 0, to: 1, count: 3, scale: "log" } } }, "above zero"],
  [{ sweep: { a: { from: 0, to: 1e12, step: 1 } } }, "the limit is 100,000"],
  [{ sweep: { a: { from: 1, to: 1000, step: 1 }, n: { from: 1, to: 1000, step: 1 } } }, "has 1,000,000 samples"],
])("%j is refused", (sweep, message) => {
  expect(() => keysOf(sweep)).toThrow(message);
});
