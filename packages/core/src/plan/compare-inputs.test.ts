import { expect, test } from "vitest";
import { compareInputs, inputRecord } from "./compare-inputs.ts";
import { jobReadiness } from "./readiness.ts";

const ONE = { field: "image", column: { kind: "source", name: "T1w" }, port: {} };
const OPTIONAL = { ...ONE, port: { optional: true } };
const LIST = { field: "values", column: { kind: "sink", name: "volume" }, port: { list: true }, gathers: true };

const row = (label) => ({ label, toString: () => label });
const present = (wire, label, value) => ({
  wire,
  row: row(label),
  item: { keys: {}, state: "present", content: { digest: `of ${value}`, value } },
});
const absent = (wire, label, more = {}) => ({
  wire,
  row: row(label),
  item: { keys: {}, state: "missing", reason: "no file", ...more },
});
const job = (bindings, allowMissing = false) => ({ pipeline: { allowMissing }, bindings });

function compare(before, now, { allowMissing, isHandWork = false } = {}) {
  const recorded = before.map((binding) => inputRecord(binding, binding.item.content));
  const contents = new Map(now.filter(({ item }) => item.content).map((binding) => [binding, binding.item.content]));
  return compareInputs(job(now, allowMissing), contents, recorded, isHandWork);
}

const [A, B] = [present(LIST, "a", 1), present(LIST, "b", 2)];

test.each([
  ["nothing has changed", [A, B], []],
  ["a value has changed", [A, present(LIST, "b", 3)], ["volume of b has changed from 2 to 3"]],
  ["a row was added", [A, B, present(LIST, "c", 3)], ["volume of c is a new input"]],
  ["a row was removed", [A], ["volume of b is no longer an input"]],
  ["the rows are in another order", [B, A], ["the order of its inputs has changed"]],
  ["a row was left out", [A, absent(LIST, "b", { isWithdrawn: true })], ["volume of b is no longer an input"]],
  [
    "a row is to be made again",
    [A, absent(LIST, "b", { state: "stale", willBeMade: true })],
    ["volume of b is about to change"],
  ],
  ["a row has failed", [A, absent(LIST, "b", { state: "failed" })], ["volume of b is failed"]],
])("%s", (_, now, changes) => {
  expect(compare([A, B], now)).toEqual({ changes, unchecked: [] });
});

test("an input that is gone is no change, but is named", () => {
  expect(compare([present(ONE, "a", 1)], [absent(ONE, "a")])).toEqual({ changes: [], unchecked: ["T1w"] });
});

test("hand work is compared only with the inputs that can be read", () => {
  const now = [present(LIST, "a", 5), absent(LIST, "b", { state: "failed" })];
  expect(compare([A, B], now, { isHandWork: true }).changes).toEqual(["volume of a has changed from 1 to 5"]);
});

test("under allowMissing, a row that never had the input is no change", () => {
  expect(compare([A], [A, absent(LIST, "b")], { allowMissing: true }).changes).toEqual([]);
});

test.each([
  ["a missing input skips the job", job([absent(ONE, "a")]), { lacking: "T1w is missing: no file" }],
  ["unless it is optional", job([absent(OPTIONAL, "a")]), {}],
  [
    "an ambiguous one blocks it",
    job([absent(ONE, "a", { state: "ambiguous", reason: "two" })]),
    { blocking: "T1w is ambiguous: two" },
  ],
  [
    "a gap in a list blocks it",
    job([A, absent(LIST, "b")]),
    { blocking: expect.stringContaining("1 row: b (missing); set allowMissing") },
  ],
  ["unless gaps are allowed", job([A, absent(LIST, "b")], true), {}],
  [
    "an edited row is never a gap",
    job([A, absent(LIST, "b", { state: "edited" })], true),
    { blocking: "volume is not usable in 1 row: b (edited)", awaitsDecision: true },
  ],
  ["a list of nothing but gaps skips it", job([absent(LIST, "b")], true), { lacking: "no row has a usable volume" }],
])("%s", (_, given, readiness) => {
  expect(jobReadiness(given)).toEqual({ isWithdrawn: false, awaitsData: false, awaitsDecision: false, ...readiness });
});

test("a result that is skipped stands only while its own record does", () => {
  const skipped = (recordedDigests) => [A, absent(LIST, "b", { state: "skipped", recordedDigests })];
  expect(compare([A, B], skipped(["of 2"]))).toEqual({ changes: [], unchecked: ["volume of b"] });
  expect(compare([A, B], skipped(["of 3"])).changes).toEqual(["volume of b is skipped"]);
  expect(compare([A, B], skipped(undefined), { allowMissing: true }).changes).toEqual([
    "volume of b is no longer an input",
  ]);
});
