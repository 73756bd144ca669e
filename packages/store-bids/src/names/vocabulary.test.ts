import { expect, test } from "vitest";
import { read, shared } from "../../../../test/support/files.ts";
import { BIDS_VERSION, DATATYPES, DERIVED_SUFFIXES, ENTITIES, INDEXES, RAW_SUFFIXES } from "./vocabulary.ts";

test("has the entities, datatypes and suffixes of the specification", (context) => {
  const words = JSON.parse(read(shared(context, "bids/vocabulary.json")));
  const keysOf = (entities) => entities.map(({ key }) => key);
  expect(BIDS_VERSION).toBe(words.bids_version);
  expect(ENTITIES).toEqual(keysOf(words.entities_in_order));
  expect(INDEXES).toEqual(keysOf(words.entities_in_order.filter(({ format }) => format === "index")));
  expect([...DATATYPES, "phenotype"]).toEqual(words.datatypes);
  // The last two are of files at the top of a dataset.
  expect([...RAW_SUFFIXES, ...DERIVED_SUFFIXES, "description", "descriptions"].sort()).toEqual(words.suffixes.sort());
});
