import { join } from "node:path";
import { FormatError, LIMITS } from "@frametree/base";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { parseUserJson, readUserJson } from "../index.ts";
import { JsonParser } from "./json-text.ts";

test.for([
  ['{\n  "a": 1,\n}', "line 2, column 9: a comma follows the last entry; remove it."],
  ['{\r\n  "a": 1\r\n  "b": 2}', 'line 3, column 3: expected "," or "}" but found "\\""; put a comma between entries.'],
  ["{'a': 1}", `line 1, column 2: expected a key but found "'"; use straight double quotes (").`],
  ['{"a": True}', 'line 1, column 7: expected a value but found "True"; write true, false or null.'],
  ['{"a": [1, 2', 'line 1, column 12: expected "," or "]" but found the end of the file; the file may be cut short.'],
  ['{"a": "C:\\data"}', "line 1, column 10: a backslash starts no known escape; write it twice."],
  [
    '{"id": 007}',
    'line 1, column 8: expected a value but found "007"; put text in double quotes, and write numbers plainly.',
  ],
  [" \n", "line 1, column 1: the file is empty; write {} if it has nothing to say."],
])("%j is refused with its place", ([text, message]) => {
  expect(() => parseUserJson(text, "a.json")).toThrow(new FormatError(`a.json, ${message}`));
});

test("a mark and Python's NaN and Infinity are accepted", async () => {
  const path = join(folder({ "a.json": '\uFEFF{"a": [NaN, Infinity, -Infinity], "b": "NaN"}' }), "a.json");
  expect(await readUserJson(path)).toEqual({ a: [Number.NaN, Infinity, -Infinity], b: "NaN" });
});

test("size and nesting are limited", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  expect(JSON.stringify(parseUserJson(nested(LIMITS.nesting), "a"))).toBe(nested(LIMITS.nesting));
  for (const depth of [LIMITS.nesting + 1, 5_000_000])
    expect(() => parseUserJson(nested(depth), "a")).toThrow(/nested more than/);
  expect(() => parseUserJson(`[${"0,".repeat(LIMITS.jsonValues)}0]`, "a")).toThrow(/more than 2,000,000 values/);
  expect(() => parseUserJson(" ".repeat(LIMITS.textBytes + 1), "a")).toThrow(/limit of 32 MB/);
});

test("the parser agrees with JSON.parse on valid and altered text", () => {
  const outcome = (parse) => {
    try {
      return parse();
    } catch (error) {
      return error instanceof SyntaxError || "offset" in error ? Symbol.for("refused") : error;
    }
  };
  fc.assert(
    fc.property(
      fc.json({ stringUnit: "binary" }),
      fc.nat(),
      fc.constantFrom(...',:[]{}"\\ 0.e-\n', ""),
      (text, at, char) => {
        for (const given of [text, text.slice(0, at % text.length) + char + text.slice((at % text.length) + 1)]) {
          expect(outcome(() => new JsonParser(given).parse())).toEqual(outcome(() => JSON.parse(given)));
        }
      },
    ),
    { seed: 1, numRuns: 1500 },
  );
});
