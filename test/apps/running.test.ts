import { expect, test } from "vitest";
import { app } from "../support/apps.ts";
import { ok, values } from "../support/cli.ts";
import { folder } from "../support/files.ts";

test("an app defines a plain folder, and fills its columns", () => {
  const count = {
    task: "grep -c . <notes:text/text-file>",
    inputs: { notes: { regex: "notes" } },
    outputs: { stdout: { datatype: "field/integer" } },
  };
  const { spec } = app({ hierarchy: ["subject"], commands: { count } });
  const root = folder({ "s1/notes.txt": "a\n", "s2/notes.txt": "a\nb\n" });
  ok("app", "run", spec, root, "-o", "stdout", "lines", { asProcess: true });
  expect(values(root, "lines")).toEqual([1, 2]);
});
