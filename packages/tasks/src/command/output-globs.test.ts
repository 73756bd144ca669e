import { basename } from "node:path";
import { expect, test } from "vitest";
import { shell } from "../index.ts";

const MAKE =
  "mkdir d e; touch a.txt b.txt !.txt d/c.txt; ln -s . d/here; ln -s .. d/up; ln -s ../e d/e; ln -s ../d e/d";

test.each([
  ["[!a].txt", ["!.txt", "b.txt"]],
  ["[a!].txt", ["!.txt", "a.txt"]],
  ["!.tx?", ["!.txt"]],
  ["**/a.txt", ["a.txt"]],
  ["d/**/c.txt", ["c.txt"]],
])("the output %s is %j, among links that loop", async (path, expected) => {
  const { found } = await shell({ command: `sh -c '${MAKE}'`, outputs: { found: { type: "file+", path } } }).run({});
  expect(found.map((file) => basename(file.path)).sort()).toEqual(expected);
});
