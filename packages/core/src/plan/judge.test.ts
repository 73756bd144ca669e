import { expect, test } from "vitest";
import { isToBeMade, judge } from "./judge.ts";

const status = (kind) => ({
  kind,
  reason: kind === "intact" || kind === "absent" ? undefined : `it is ${kind}`,
  found: [],
});
const inputs = (changes, unchecked = []) => ({ changes, unchecked });
const DONE = {
  outputStatus: status("intact"),
  isHandWork: false,
  readiness: {},
  inputs: inputs([]),
  recipeChanges: [],
};

const NO_REMAKE = "; it cannot be made again, as no T1w";

/** The states in their order of precedence, each with the fact that gives it. */
const LADDER = [
  ["running", (facts) => ({ ...facts, holder: "process 7" }), "process 7 is making it"],
  ["edited", (facts) => ({ ...facts, outputStatus: status("edited") }), `it is edited${NO_REMAKE}`],
  ["untracked", (facts) => ({ ...facts, outputStatus: status("untracked") }), `it is untracked${NO_REMAKE}`],
  ["skipped", (facts) => ({ ...facts, readiness: { ...facts.readiness, lacking: "no T1w" } }), "no T1w"],
  ["blocked", (facts) => ({ ...facts, readiness: { blocking: "mask failed" } }), "mask failed"],
  ["failed", (facts) => ({ ...facts, failure: "status 1" }), "status 1"],
  ["outdated", (facts) => ({ ...facts, recipeChanges: ["frac has changed"] }), "frac has changed"],
  ["stale", (facts) => ({ ...facts, inputs: inputs(["T1w has changed"]) }), "T1w has changed"],
];

test.each(LADDER.map(([state, , reason], at) => [state, reason, at]))(
  "%s goes before all later states",
  (state, reason, at) => {
    expect(judge(LADDER.slice(at).reduceRight((facts, [, add]) => add(facts), DONE))).toEqual({ state, reason });
  },
);

test.each([
  ["all matches", {}, "done"],
  ["never made", { outputStatus: status("absent") }, "pending"],
  ["interrupted", { outputStatus: status("partial") }, "pending"],
  ["never made, with no source", { outputStatus: status("absent"), readiness: { lacking: "x" } }, "skipped"],
  ["never made, and failed", { outputStatus: status("absent"), failure: "x" }, "failed"],
  ["intact, with its source gone", { inputs: inputs([], ["T1w"]), readiness: { lacking: "x" } }, "done"],
  ["intact, after a rerun that failed", { failure: "x" }, "done"],
  ["hand work", { isHandWork: true }, "done"],
  ["hand work whose input changed", { isHandWork: true, inputs: inputs(["x"]) }, "edited"],
  ["hand work whose recipe changed", { isHandWork: true, recipeChanges: ["x"] }, "edited"],
  ["hand work that was deleted", { isHandWork: true, outputStatus: status("partial") }, "pending"],
])("%s", (what, facts, state) => {
  const verdict = judge({ ...DONE, ...facts });
  expect(verdict.state).toBe(state);
  expect(verdict.reason !== undefined).toBe(state !== "done" || /source gone|rerun/.test(what));
});

test.each([
  [{}, "running stale pending"],
  [{ retry: true }, "running failed stale pending"],
  [{ retry: true, reprocess: true }, "running failed outdated stale pending"],
  [{ retry: true, rerun: true }, "running failed outdated stale pending done"],
  [{ retry: true, force: true }, "running edited untracked failed stale pending"],
])("with %j a run makes the cells that are %s", (policy, made) => {
  const states = [...LADDER.map(([state]) => state), "pending", "done"];
  expect(states.filter((state) => isToBeMade({ state }, DONE, policy)).join(" ")).toBe(made);
});

test("force spares hand work that could not be made again", () => {
  for (const readiness of [{ lacking: "x" }, { blocking: "x" }])
    expect(isToBeMade({ state: "edited" }, { ...DONE, readiness }, { force: true })).toBe(false);
});

test("a rerun spares hand work unless it is forced, and a result of which an input has gone", () => {
  const isRerun = (facts, force) => isToBeMade({ state: "done" }, { ...DONE, ...facts }, { rerun: true, force });
  expect([isRerun({ isHandWork: true }), isRerun({ isHandWork: true }, true)]).toEqual([false, true]);
  expect(isRerun({ inputs: inputs([], ["T2w"]) }, true)).toBe(false);
});
