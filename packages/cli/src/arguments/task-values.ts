import { UsageError } from "@frametree/base";
import type { Range, Task } from "@frametree/tasks";
import { valuesFrom } from "./options.ts";
import type { Tuple } from "./tuples.ts";

/** A list input takes a value from each `--parameter` that names it. */
export function parametersFrom(task: Task, tuples: readonly Tuple[]): Record<string, string | string[]> {
  const values = valuesFrom(tuples);
  const twice = Object.keys(values).find((name) => Array.isArray(values[name]) && !task.signature.inputs[name]?.list);
  if (twice) throw new UsageError(`The parameter ${twice} is given twice; keep one, or use --sweep.`);
  return values;
}

/** The values of `--sweep`: `FROM:TO:STEP`, `log:FROM:TO:COUNT`, or else a comma list. */
export function sweepFrom(text: string): string[] | Range {
  const isLog = text.startsWith("log:");
  const numbers = text.replace(/^log:/, "").split(":").map(Number);
  const [from = Number.NaN, to = Number.NaN, third = Number.NaN] = numbers;
  if (numbers.length !== 3 || Number.isNaN(from + to + third)) return text.split(",");
  return isLog ? { from, to, count: third, scale: "log" } : { from, to, step: third };
}
