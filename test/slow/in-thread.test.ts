import { expect, test } from "vitest";
import { frametree, ok, refused } from "../support/cli.ts";
import { folder } from "../support/files.ts";

test("a command remembers neither the warnings nor the registrations of an earlier one", () => {
  const cwd = folder({
    "bids/dataset_description.json": "{}",
    "bids/sub-1/anat/odd name.txt": "",
    "formats.ts": `import { defineFormat, registerFormats } from "frametree-ts";
      registerFormats(defineFormat({ name: "gis/index", extensions: [".shx"] }));`,
  });
  const list = () => ok("ls", "bids//bids", { cwd }).stderr;
  expect([list(), list()]).toEqual(Array(2).fill(expect.stringContaining("odd name.txt is not named")));

  ok("add-source", "bids//bids@one", "index", "gis/index", "--plugin", "./formats.ts", { cwd });
  expect(refused("add-source", "bids//bids@two", "index", "gis/index", { cwd })).toContain("no datatype");
});

test.each([
  ["crashes", 'setTimeout(() => { throw new Error("late") })', 1, "Error: late"],
  ["exits", "process.exit(7)", 7, ""],
  ["waits for nothing", "await new Promise(() => {})", 13, ""],
])("a command that %s has the status of a process, and spoils no later one", (_, code, status, said) => {
  const cwd = folder({ "plugin.ts": code });
  for (const asProcess of [true, false]) {
    const result = frametree("--plugin", "./plugin.ts", "store", "ls", { cwd, asProcess });
    expect(result).toMatchObject({ status, stderr: expect.stringContaining(said) });
  }
  ok("store", "ls");
});
