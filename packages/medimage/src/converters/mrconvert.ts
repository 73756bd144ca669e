import { join } from "node:path";
import { runProgram, TaskError } from "@frametree/base";
import { type ConverterContext, copyFileSet, type FileSet, type Format } from "@frametree/formats";
import { findProgram, type Program, quoteLastLines, readVersion } from "./program.ts";

function findMrconvert(): Program {
  const found = findProgram("mrconvert");
  if (!found) throw new TaskError("it is not on the PATH; install MRtrix3, or ask for another datatype");
  return found;
}

export const version = (): Promise<string> => readVersion(findMrconvert(), "-version", /(?<=mrconvert )\S+/);

export async function mrconvert(
  input: FileSet,
  to: Format,
  { outputDir, signal, cores }: ConverterContext<unknown>,
): Promise<string> {
  const program = findMrconvert();
  // MRtrix reads brackets in a name as a pattern, and writes its command line into the output, so the names are fixed.
  await copyFileSet(input, outputDir, { stem: "in", mode: "link" });
  const args = ["-quiet"];
  if (".bvec" in input.members) args.push("-fslgrad", "in.bvec", "in.bval");
  if (to.sidecars.includes(".bvec")) args.push("-export_grad_fsl", "out.bvec", "out.bval");
  args.push(`in${input.extension}`, `out${to.extension}`);
  const env = cores === undefined ? {} : { MRTRIX_NTHREADS: String(cores) };
  const result = await runProgram([...program, ...args], { cwd: outputDir, env, signal });
  if (result.failure) throw new TaskError(`it ${result.failure}, saying ${quoteLastLines(result)}`);
  return join(outputDir, `out${to.extension}`);
}
