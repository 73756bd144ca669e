import { Decimal, defineTask, defineWorkflow, each, Integer, listOf, Text, TextFile } from "frametree-ts";
import { label } from "./label.ts";

export const tag = defineTask({
  inputs: { age: Integer, prefix: { type: Text, default: "id" } },
  outputs: { tag: Text },
  run: ({ age, prefix }, { ids }) => ({ tag: label(prefix, ids.group, ids.subject, age) }),
});

export const mean = defineTask({
  inputs: { values: listOf(Decimal) },
  outputs: { mean: Decimal, members: Text },
  run: ({ values }, { inputIds }) => ({
    mean: values.reduce((a, b) => a + b, 0) / values.length,
    members: label(...inputIds.values.map(({ subject }) => subject)),
  }),
});

export const letters = defineTask({
  version: "2",
  inputs: { text: TextFile },
  outputs: { letters: Integer },
  run: async ({ text }) => ({ letters: (await text.text()).trim().length }),
});

const times = defineTask({
  inputs: { a: Integer, b: Integer },
  outputs: { product: Integer },
  run: ({ a, b }) => ({ product: a * b }),
});

const sum = defineTask({
  inputs: { values: listOf(Integer) },
  outputs: { sum: Integer },
  run: ({ values }) => ({ sum: values.reduce((a, b) => a + b, 0) }),
});

export const fivefold = defineWorkflow({
  inputs: { a: Integer },
  steps({ a }, step) {
    const { product } = step("times", times, { a, b: each([2, 3]) }, { combine: true });
    return { sum: step("sum", sum, { values: product }).sum };
  },
});
