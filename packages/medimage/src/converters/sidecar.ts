import { readFileSync, writeFileSync } from "node:fs";
import { isRecord, runProgram, UsageError } from "@frametree/base";
import { parseUserJson } from "@frametree/formats";
import { quoteLastLines, wasmProgram } from "./program.ts";

/** Rewrites a JSON file with a jq filter. */
export async function editSidecar(path: string, filter: string, signal: AbortSignal | undefined): Promise<void> {
  const edited = `${path}.edited`;
  const result = await runProgram([...wasmProgram("jq"), filter, path, edited], { signal });
  const subject = `side_car_jq, ${JSON.stringify(filter)},`;
  if (result.failure) throw new UsageError(`${subject} failed with ${quoteLastLines(result)}; correct the expression.`);
  const lines = readFileSync(edited, "utf8").split("\n");
  const [value, ...others] = lines.filter((line) => line !== "").map((line) => parseUserJson(line, path));
  if (!isRecord(value) || others.length > 0)
    throw new UsageError(`${subject} does not give one JSON object; write an edit such as '.TaskName = "rest"'.`);
  writeFileSync(path, `${JSON.stringify(value, null, "\t")}\n`);
}
