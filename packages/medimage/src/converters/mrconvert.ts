import { join } from "node:path";
import { runProgram, TaskError } from "@frametree/base";
import { type ConverterContext, copyFileSet, type FileSet, type Format } from "@frametree/formats";
import { lastWords, onPath, type Program, versionOf } from "./program.ts";

function program(): Program {
  const found = onPath("mrconvert");
  if (!found) throw new TaskError("it is not on the PATH; install MRtrix3, or ask for another datatype");
  return found;
}

export const version = (): Promise<string> => versionOf(program(), "-version", /(?<=mrconvert )\S+/);

export async function mrconvert(
  input: FileSet,
  to: Format,
  { outputDir, signal }: ConverterContext<unknown>,
): Promise<string> {
  const found = program();
  // MRtrix reads brackets in a name as a pattern, and writes its command line into the output, so the names are fixed.
  await copyFileSet(input, outputDir, { stem: "in", mode: "link" });
  const args = [
    "-quiet",
    ...(".bvec" in input.members ? ["-fslgrad", "in.bvec", "in.bval"] : []),
    ...(to.sidecars.includes(".bvec") ? ["-export_grad_fsl", "out.bvec", "out.bval"] : []),
    `in${input.extension}`,
    `out${to.extension}`,
  ];
  const outcome = await runProgram([...found, ...args], { cwd: outputDir, signal });
  if (outcome.failure) throw new TaskError(`it ${outcome.failure}, saying ${lastWords(outcome)}`);
  return join(outputDir, `out${to.extension}`);
}
