import { Decimal, defineTask, Integer, listOf } from "frametree-ts";

export const scale = defineTask({
  inputs: { value: Integer, factor: Decimal, offset: Integer },
  outputs: { scaled: Decimal },
  run: ({ value, factor, offset }) => ({ scaled: value * factor + offset }),
});

export const mean = defineTask({
  inputs: { values: listOf(Decimal) },
  outputs: { mean: Decimal },
  run: ({ values }) => ({ mean: values.reduce((a, b) => a + b, 0) / values.length }),
});
