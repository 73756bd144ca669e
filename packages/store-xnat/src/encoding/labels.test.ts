import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeValue, encodeValue } from "./field-values.ts";
import { decodeLabel, encodeLabel } from "./labels.ts";

// The labels are those that Python FrameTree gives.
test.for([
  ["brain_mask", "", "brain_mask"],
  ["brain-mask", "study1", "brain___H___mask___at___study1"],
  ["anat/T1w.nii", "", "anat___l___T1w___o___nii"],
  ["_x", "", "XXX_x"],
  ["a___b", "", "ax___xb"],
  ["", "", "XXX___empty___"],
  ["a.s.b", "", "a___o___s___o___b"],
])("the path '%s' of the frameset '%s' has the label %s", ([path, owner, label]) => {
  expect([encodeLabel(path, owner), decodeLabel(label)]).toEqual([label, { path, owner }]);
});

test("any path has a label that XNAT takes", () => {
  const isTaken = (path) => /^\w+$/.test(encodeLabel(path, ""));
  fc.assert(fc.property(fc.string({ unit: "binary" }), isTaken), { seed: 1 });
});

test("any text is spelt without what XNAT alters, and reads back", () => {
  const pieces = fc.constantFrom("frametree:", "%22", "null", "['a']", "\\", " ", "\ud800", "\0", "é");
  const texts = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: pieces, maxLength: 3 }));
  const property = fc.property(texts, (text) => {
    expect(encodeValue(text)).not.toMatch(/^(null)?$|\\|^\s|\s$/i);
    expect(decodeValue(encodeValue(text))).toBe(text);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
