import fc from "fast-check";
import { expect, test } from "vitest";
import { keysAgree } from "./cell.ts";
import { KeyIndex } from "./key-index.ts";

const keys = fc.dictionary(fc.constantFrom("run", "echo", "task"), fc.constantFrom("1", "2", "1,2"));

test("the index finds what a search through every item does, in the same order", () => {
  const property = fc.property(fc.array(keys, { minLength: 17, maxLength: 40 }), fc.array(keys), (all, wanted) => {
    const items = all.map((one, place) => ({ keys: one, place }));
    const index = new KeyIndex(items);
    for (const one of wanted) expect(index.agreeing(one)).toEqual(items.filter((item) => keysAgree(item.keys, one)));
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
