import { expect, test } from "vitest";
import { explainStates } from "./states.ts";

test("several items of one cell count as one row", () => {
  const item = { column: "smooth", ids: {}, state: "failed", reason: "it broke" };
  const items = ["s1", "s1", "s2"].map((row) => ({ ...item, row }));
  expect(explainStates(items, "study").slice(0, 2)).toEqual(["smooth is failed in 2 rows:", "  s1 and s2: it broke"]);
});

test("a pending sink is to be derived, unless no pipeline fills it", () => {
  const cells = [{ column: "rating", row: "s1", ids: {}, state: "pending", reason: "not made yet" }];
  expect(explainStates(cells, "study").at(-1)).toBe("  → frametree derive study rating");
  const unfilled = new Set(["rating"]);
  expect(explainStates(cells, "study", { unfilled }).at(-1)).toBe("  → frametree put study rating ROW VALUE");
});
