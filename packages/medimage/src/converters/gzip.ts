import { copyFileSync } from "node:fs";
import { join } from "node:path";
import type { ConverterContext, FileSet, Format } from "@frametree/formats";
import { Content } from "../io/content.ts";
import { parsing } from "../io/defect.ts";
import { replaceFile } from "../io/replace.ts";

/** Gzips or unpacks the main file, as `to` requires, and copies the sidecars that `to` needs. */
export async function recompress(
  input: FileSet,
  to: Format,
  { outputDir, signal }: ConverterContext<unknown>,
): Promise<string> {
  const output = join(outputDir, `image${to.extension}`);
  await parsing(input.path, input.format.name, () => replaceFile(output, new Content(input.path).chunks(), signal));
  for (const [role, path] of Object.entries(input.members))
    if (to.sidecars.includes(role)) copyFileSync(path, join(outputDir, `image${role}`));
  return output;
}
