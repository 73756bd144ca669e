import { expect, test } from "vitest";
import { DefinitionError, withErrorContext } from "./context.ts";
import { StoreError, UsageError } from "./errors.ts";

const failWith = (error) => async () => {
  throw error;
};

test("a result passes through, and stays synchronous if it was", async () => {
  expect(withErrorContext("Source", () => 1)).toBe(1);
  expect(await withErrorContext("Source", async () => 2)).toBe(2);
});

test("a subject opens the message, and the kind is kept", async () => {
  const error = new UsageError("There is no folder x.", { kind: "no-dataset" });
  await expect(withErrorContext('Source "T1w"', failWith(error))).rejects.toMatchObject({
    message: 'Source "T1w": there is no folder x.',
    kind: "no-dataset",
  });
  expect(() =>
    withErrorContext("Sink", () => {
      throw error;
    }),
  ).toThrow("Sink: there is no folder x.");
});

test("nested paths join, outermost first", async () => {
  const inner = () => withErrorContext({ path: ["regex"] }, failWith(new UsageError("Bad.")));
  const error = await withErrorContext({ path: ["sources", "T1w"] }, inner).catch((caught) => caught);
  expect(error).toBeInstanceOf(DefinitionError);
  expect(error).toMatchObject({ message: "Bad.", path: ["sources", "T1w", "regex"] });
});

test.each([new TypeError("A bug."), new StoreError("The disk is full.")])("%s is left as it is", async (error) => {
  await expect(withErrorContext("Source", failWith(error))).rejects.toBe(error);
});
