import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { escapeGlob, findByGlob } from "./glob.ts";

const filled = (...paths) => folder(Object.fromEntries(paths.map((path) => [path, ""])));
const find = async (...args) => (await findByGlob(...args)).map(({ path }) => path);

test.each([
  ["*.txt", ["a2.txt", "a10.txt", "b.txt", "{b}.txt"]],
  ["./a?.txt", ["a2.txt"]],
  ["[ab].txt", ["b.txt"]],
  ["*/*.txt", ["sub/c.txt"]],
  ["**/[c-e].txt", ["sub/c.txt", "sub/deep/d.txt"]],
  ["@(a2|b).txt", ["a2.txt", "b.txt"]],
  ["{b}.*", ["{b}.txt"]],
  [".hidden/*", []],
  ["!**/*.txt", ["sub", "sub/deep"]],
  ["../*", []],
  ["b.txt/*", []],
])("%s matches %j", async (pattern, expected) => {
  const root = filled("a10.txt", "a2.txt", "b.txt", "{b}.txt", "sub/c.txt", "sub/deep/d.txt", ".hidden/e.txt");
  expect(await find(root, pattern)).toEqual(expected);
});

test.each(["a(1)", "!a", "+(a)", "@(a|b)", "a+b", "{a,b}", "[ab]", "a*", "^a$"])("%s can be escaped", async (name) => {
  const root = filled(`${name}/${name}.txt`, "a/a.txt", "a1/a1.txt");
  expect(await find(root, `${escapeGlob(name)}/${escapeGlob(name)}.*`)).toEqual([`${name}/${name}.txt`]);
});

test("hidden names are searched only on request, and then the pattern must have the dot", async () => {
  const root = filled(".hidden/a.txt", "shown/a.txt");
  expect(await find(root, ".hidden/*", { includeHidden: true })).toEqual([".hidden/a.txt"]);
  expect(await find(root, "*/*", { includeHidden: true })).toEqual(["shown/a.txt"]);
});

test("links are followed only on request, and a loop ends", async () => {
  const root = filled("a.txt");
  symlinkSync(filled("b.txt"), join(root, "out"));
  symlinkSync(".", join(root, "self"));
  symlinkSync("absent", join(root, "broken"));
  expect(await findByGlob(root, "o*")).toEqual([{ path: "out", isFolder: false }]);
  expect(await find(root, "out/*")).toEqual([]);
  const follow = { followLinks: true };
  expect(await find(root, "*/*.txt", follow)).toEqual(["out/b.txt", "self/a.txt"]);
  expect(await find(root, "self/self/*.txt", follow)).toEqual(["self/self/a.txt"]);
  expect(await find(root, "**/*.txt", follow)).toEqual(["a.txt", "out/b.txt"]);
});
