import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { listed, naturalOrder, runProgram, TaskError, UsageError, warn } from "@frametree/base";
import { type ConverterContext, copyFileSet, File, type FileSet, type Format } from "@frametree/formats";
import { chooseSeries, numberedName } from "../dicom/split.ts";
import { Nifti, NiftiBvec } from "../formats/nifti.ts";
import { recompress } from "./gzip.ts";
import type { Dcm2niixOptions } from "./options.ts";
import { findProgram, type Program, quoteLastLines, readVersion, wasmProgram } from "./program.ts";
import { editSidecar } from "./sidecar.ts";
import { addFourthAxis, extractVolume } from "./volumes.ts";

const STEM = "image";

/** `-g i` ignores the user's saved defaults. Gzip is left to us, as dcm2niix's bytes depend on whether pigz is there. */
const ARGUMENTS = ["-g", "i", "-b", "y", "-ba", "y", "-z", "n", "-f", STEM, "-o", "out", "in"];

const findDcm2niix = (): Program => findProgram("dcm2niix") ?? wasmProgram("dcm2niix");

export async function version(): Promise<string> {
  const release = await readVersion(findDcm2niix(), "--version", /v\d+\.\d+\.\d+/);
  return findProgram("dcm2niix") ? release : `${release} (WebAssembly)`;
}

/** dcm2niix sees links to the series' instances and nothing else, so stray files and odd names cannot mislead it. */
async function stage(files: readonly string[], folder: string): Promise<void> {
  for (const [index, file] of files.entries())
    await copyFileSet(File.wrap({ "": file }), folder, { stem: numberedName(index), mode: "link" });
}

/** dcm2niix succeeds even if slices are missing, and silently skips files that it cannot read. */
function reportWarnings({ path }: FileSet, staged: number, printed: string): void {
  // One release prints the range of the slice times as a warning, even for a valid series.
  const warnings = new Set(printed.match(/^(Warning|Error):(?!.*Slice timing range of).*/gm));
  const quoted = Array.from(warnings, (line) => JSON.stringify(line.trim()));
  if (quoted.length > 0) warn(`On ${path}, dcm2niix said ${listed(quoted, 5)}.`);
  const counts = printed.match(/(?<=^Convert )\d+(?= DICOM)/gm) ?? [];
  const used = counts.reduce((sum, count) => sum + Number(count), 0);
  if (used < staged)
    warn(`dcm2niix used only ${used} of the ${staged} files of ${path}; check that the image is whole.`);
}

/** dcm2niix adds postfixes such as `_e2_ph` by its own rules, so an output can be chosen only after it has run. */
function chooseOutput(input: FileSet, postfixes: readonly string[], wanted: string | undefined): string {
  const bare = (postfix: string): string => postfix.replace(/^_/, "");
  const chosen = postfixes.filter((postfix) => wanted === undefined || bare(postfix) === bare(wanted));
  if (chosen[0] !== undefined && chosen.length === 1) return chosen[0];
  const images = postfixes.map((postfix) => `${input.stem}${postfix}.nii`);
  const choices = postfixes.map((postfix) => JSON.stringify(postfix));
  const lack = wanted === undefined ? "" : `, and nothing with the postfix "${wanted}"`;
  throw new UsageError(
    `dcm2niix made ${listed(images, 100)} of ${input.path}${lack}; set the converter option file_postfix to ${listed(choices, 100, "or")}.`,
  );
}

/** Cuts the image's `.bval` and `.bvec` files down to one volume. */
async function keepGradient(image: string, volume: number): Promise<void> {
  const stem = join(dirname(image), basename(image, ".nii"));
  const { bvals, bvecs } = await (await NiftiBvec.open(image)).gradients();
  writeFileSync(`${stem}.bval`, `${bvals[volume]}\n`);
  writeFileSync(`${stem}.bvec`, `${bvecs[volume]?.join("\n")}\n`);
}

export async function toNifti(input: FileSet, to: Format, context: ConverterContext<Dcm2niixOptions>): Promise<string> {
  const { outputDir, options, signal } = context;
  const out = join(outputDir, "out");
  const { files } = await chooseSeries(input.path, options.series);
  await stage(files, join(outputDir, "in"));
  mkdirSync(out);
  const result = await runProgram([...findDcm2niix(), ...ARGUMENTS], { cwd: outputDir, signal });
  const images = readdirSync(out).filter((name) => name.endsWith(".nii"));
  if (result.failure || images.length === 0)
    throw new TaskError(`it ${result.failure ?? "made no image"}, saying ${quoteLastLines(result)}`);
  reportWarnings(input, files.length, result.printed);

  const postfixes = images.map((name) => name.slice(STEM.length, -".nii".length)).sort(naturalOrder);
  const stem = join(out, STEM + chooseOutput(input, postfixes, options.file_postfix));
  const image = `${stem}.nii`;
  const needsGradients = to.sidecars.includes(".bvec");
  if (needsGradients && !existsSync(`${stem}.bvec`))
    throw new UsageError(`dcm2niix found no diffusion gradients in ${input.path}; ask for a datatype without "-bvec".`);

  const { extract_volume: volume, to_4d, side_car_jq } = options;
  if (volume !== undefined) {
    if (needsGradients) await keepGradient(image, volume);
    await extractVolume(image, volume);
  }
  if (to_4d) addFourthAxis(image);
  if (side_car_jq !== undefined) await editSidecar(`${stem}.json`, side_car_jq, signal);
  if (to.is(Nifti)) return image;
  const sidecars = Object.fromEntries(to.sidecars.map((role) => [role, stem + role]));
  return recompress(Nifti.wrap({ ".nii": image, ...sidecars }), to, context);
}
