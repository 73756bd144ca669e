import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ERROR_CLASSES, FrameTreeError, StoreError, TaskError, UsageError } from "./errors.ts";

test.each(Object.entries(ERROR_CLASSES))("a %s error has the name of its class, also in its stack", (code, Class) => {
  const error = new Class("It went wrong.");
  expect(error).toBeInstanceOf(FrameTreeError);
  expect(error).toMatchObject({ code, name: Class.name, kind: undefined });
  expect(error.stack).toMatch(new RegExp(`^${Class.name}: It went wrong`));
});

test("an error takes its kind from what caused it", () => {
  const newer = new UsageError("It is newer.", { kind: "newer-version" });
  expect(new TaskError("It failed.", { cause: new Error("wrapped", { cause: newer }) }).kind).toBe("newer-version");
  expect.assertions(2);
  try {
    writeFileSync("/dev/full", "x");
  } catch (cause) {
    expect(new StoreError("It cannot be written.", { cause }).kind).toBe("no-space");
  }
});
