import { join } from "node:path";
import { expect, test } from "vitest";
import { folder } from "../../../../../test/support/files.ts";
import { formatFields, readFields } from "./fields-file.ts";

const fieldsIn = (text) => readFields(join(folder({ f: text }), "f"));

test("only bare integers that a number would round become text", async () => {
  const text = String.raw`{"id": 12345678901234567891, "safe": 1234567890123456, "real": 0.12345678901234567891,
    "text": "\" 12345678901234567891 \\", "list": [-12345678901234567891]}`;
  expect(Object.fromEntries(await fieldsIn(text))).toEqual({
    id: "12345678901234567891",
    safe: 1234567890123456,
    real: Number("0.12345678901234567891"),
    text: '" 12345678901234567891 \\',
    list: ["-12345678901234567891"],
  });
});

test("a value that would make the file unreadable is refused", () => {
  expect(() => formatFields(new Map([["a", Array(2_000_001).fill(0)]]), "f")).toThrow("2,000,000");
});
