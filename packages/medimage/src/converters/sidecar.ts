import { readFileSync, writeFileSync } from "node:fs";
import { isRecord, runProgram, UsageError } from "@frametree/base";
import { parseUserJson } from "@frametree/formats";
import { inWebAssembly, lastWords } from "./program.ts";

/** Replaces a JSON file with what a jq filter makes of it. */
export async function editSidecar(path: string, filter: string, signal: AbortSignal | undefined): Promise<void> {
  const edited = `${path}.edited`;
  const outcome = await runProgram([...inWebAssembly("jq"), filter, path, edited], { signal });
  const subject = `side_car_jq, ${JSON.stringify(filter)},`;
  if (outcome.failure) throw new UsageError(`${subject} failed with ${lastWords(outcome)}; correct the expression.`);
  const lines = readFileSync(edited, "utf8").split("\n");
  const [result, ...others] = lines.filter((line) => line !== "").map((line) => parseUserJson(line, path));
  if (!isRecord(result) || others.length > 0)
    throw new UsageError(`${subject} does not give one JSON object; write an edit such as '.TaskName = "rest"'.`);
  writeFileSync(path, `${JSON.stringify(result, null, "\t")}\n`);
}
