import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { PROJECT } from "./support/files.ts";

// What a release has in these files stays: a change may add to them, but not alter or remove.
test.each(["index", "testing"])("the public surface of %s is as recorded", async (entry) => {
  const { stdout } = await promisify(execFile)(process.execPath, [join(PROJECT, "scripts/surface.js"), entry]);
  await expect(stdout).toMatchFileSnapshot(`surface/${entry}.txt`);

  // Nor can JavaScript reach more than the types tell of.
  const declared = stdout.matchAll(/^export (?:(?:abstract class|class|const|function) (\w+)|\{ \w+ as (\w+) \})/gm);
  const names = new Set(Array.from(declared, ([, name, alias]) => name ?? alias));
  expect(Object.keys(await import(`../dist/${entry}.js`)).filter((name) => !names.has(name))).toEqual([]);
});
