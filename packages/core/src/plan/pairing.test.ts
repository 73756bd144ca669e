import { expect, test } from "vitest";
import { pairByKeys } from "./pairing.ts";

/** Pairs sides given as `{ side: { item: keys } }`, and names the items of each pairing. */
function pair(sides) {
  const withItems = Object.entries(sides).map(([side, items]) => [
    side,
    Object.entries(items).map(([name, keys]) => ({ name, keys })),
  ]);
  return pairByKeys(withItems).map(({ items }) => [...items.values()].map(({ name }) => name).join("+"));
}

test("items pair by their keys, not by their order", () => {
  expect(pair({ bold: { b1: { run: "1" }, b2: { run: "2" } }, mask: { m2: { run: "2" }, m1: { run: "1" } } })).toEqual([
    "b1+m1",
    "b2+m2",
  ]);
});

test("an item with fewer keys serves all that it fits", () => {
  const bold = { e1: { run: "1", echo: "1" }, e2: { run: "1", echo: "2" }, other: { run: "2", echo: "1" } };
  expect(pair({ bold, events: { v1: { run: "1" }, v2: { run: "2" } } })).toEqual(["e1+v1", "e2+v1", "other+v2"]);
});

test("sides with no key in common give every combination", () => {
  expect(pair({ a: { a1: { run: "1" }, a2: { run: "2" } }, b: { x: { atlas: "x" }, y: { atlas: "y" } } })).toEqual([
    "a1+x",
    "a1+y",
    "a2+x",
    "a2+y",
  ]);
});

test("an item with no partner is kept, on either side", () => {
  expect(pair({ bold: { b1: { run: "1" } }, mask: { m2: { run: "2" } } })).toEqual(["b1", "m2"]);
});

test("a pairing has the keys of all its items", () => {
  const [pairing] = pairByKeys([
    ["a", [{ keys: { run: "1" } }]],
    ["b", [{ keys: { run: "1", echo: "2" } }]],
  ]);
  expect(pairing.keys).toEqual({ run: "1", echo: "2" });
});
