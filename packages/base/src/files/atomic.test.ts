import { readdirSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { StoreError } from "../errors/errors.ts";
import { createAtomically, temporaryBeside, writeAtomically } from "./atomic.ts";

test.each([{}, { durable: true }, { isUnlocked: true }])(
  "a write with %o makes its folder, and only the file",
  (options) => {
    const root = folder();
    for (const text of ["old", "new"]) writeAtomically(join(root, "a/b/f"), text, { ...options, mode: 0o600 });
    expect(read(root, "a/b/f")).toBe("new");
    expect(readdirSync(join(root, "a/b"))).toEqual(["f"]);
    expect(statSync(join(root, "a/b/f")).mode & 0o777).toBe(0o600);
  },
);

test("links at the file and at its temporary name are replaced, not written through", () => {
  const root = folder({ scan: "precious" });
  const path = join(root, "f");
  for (const link of [path, temporaryBeside(path)]) symlinkSync(join(root, "scan"), link);
  writeAtomically(path, "new");
  expect([read(root, "scan"), read(root, "f")]).toEqual(["precious", "new"]);
  expect(readdirSync(root).sort()).toEqual(["f", "scan"]);
});

test("a write that fails is a StoreError, and changes nothing", () => {
  const root = folder({ "f/inside": "kept" });
  expect(() => writeAtomically(join(root, "f"), "new")).toThrow(StoreError);
  expect(readdirSync(root, { recursive: true })).toEqual(["f", "f/inside"]);
});

test("createAtomically keeps the old file until the new one is whole", async () => {
  const root = folder({ f: "old" });
  const cutOff = async (temporary) => {
    writeFileSync(temporary, "ne");
    throw new Error("cut off");
  };
  await expect(createAtomically(join(root, "f"), cutOff)).rejects.toThrow("cut off");
  expect([readdirSync(root), read(root, "f")]).toEqual([["f"], "old"]);

  await createAtomically(join(root, "f"), async (temporary) => writeFileSync(temporary, "new"));
  expect([readdirSync(root), read(root, "f")]).toEqual([["f"], "new"]);
});
