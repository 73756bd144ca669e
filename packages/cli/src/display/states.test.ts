import { expect, test } from "vitest";
import { groupProblems, problemLines } from "./states.ts";

const explain = (cells, view) => problemLines(groupProblems(cells, { address: "study", ...view }));

test("several items of one cell count as one row", () => {
  const item = { column: "smooth", ids: {}, state: "failed", reason: "it broke" };
  const items = ["s1", "s1", "s2"].map((row) => ({ ...item, row }));
  expect(explain(items).slice(0, 2)).toEqual(["smooth is failed in 2 rows:", "  s1 and s2: it broke"]);
});

test("a pending sink is to be derived, unless no pipeline fills it", () => {
  const cells = [{ column: "rating", row: "s1", ids: {}, state: "pending", reason: "not made yet" }];
  expect(explain(cells).at(-1)).toBe("  → frametree derive study rating");
  const frameset = { describe: () => ({ pipelines: [] }) };
  expect(explain(cells, { frameset }).at(-1)).toBe("  → frametree put study rating ROW VALUE");
});

test("where rows cannot be named, no command is offered that would replace other rows' hand work", () => {
  const cell = (row, state) => ({ column: "mask", row, ids: {}, state, reason: "it differs" });
  const offers = explain([cell("s1", "edited"), cell("s2", "untracked")]).filter((line) => line.includes("→"));
  expect(offers).toEqual(["  → frametree status study mask", "  → frametree status study mask"]);
});
