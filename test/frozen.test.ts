import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cells, ok, table } from "./support/cli.ts";
import { folder, PROJECT, snapshot } from "./support/files.ts";

const FROZEN = join(PROJECT, "test/frozen");

// These datasets are never changed or made again. A new format version adds a folder beside them.
describe.each(readdirSync(FROZEN).filter((name) => /^v\d+$/.test(name)))("what format %s stored", (version) => {
  test.each([
    ["folders", ""],
    ["bids", "bids//"],
  ])("opens whole, in %s", (name, store) => {
    const root = join(folder(), name);
    cpSync(join(FROZEN, version, name), root, { recursive: true });
    const before = snapshot(root);
    const address = store + root;

    expect(new Set(cells(address).map(({ state }) => state))).toEqual(new Set(["present", "done"]));
    expect(table(address, "lines", "mean", "rating").map(({ lines, mean, rating }) => [lines, mean, rating])).toEqual([
      [1, 2, "good"],
      [3, 2, "poor"],
    ]);
    expect(ok("derive", address).stderr).toContain("Nothing to run");
    ok("verify", address);
    expect(snapshot(root)).toEqual(before);
  });
});

test("the saved stores of format 1 are listed", () => {
  const token = { alias: "a1", secret: "s1", expires: "2999-01-01T00:00:00.000Z" };
  const lab = { type: "xnat", server: "http://127.0.0.1:8642", user: "ada", token, options: { retries: 2 } };
  const env = { FRAMETREE_HOME: folder({ "stores.json": JSON.stringify({ version: 1, stores: { lab } }) }) };
  expect(ok("store", "ls", { env }).stdout).toMatch(/lab +xnat +http:\/\/127\.0\.0\.1:8642 +ada/);
});
