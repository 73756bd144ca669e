import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, PROJECT, shared } from "../support/files.ts";

test("the built package converts DICOM and edits the sidecar with nothing installed", (context) => {
  const script = `
    const [entry, series, reference, outputDir] = process.argv.slice(1);
    const { convert, DicomSeries, NiftiGzX } = await import(entry);
    const options = { side_car_jq: '.TaskName = "rest"' };
    const { fileset, converters } = await convert(await DicomSeries.open(series), NiftiGzX, { outputDir, options });
    const [made, expected] = [await fileset.load(), await (await NiftiGzX.open(reference)).load()];
    const isSame = Buffer.from(made.data.buffer).equals(Buffer.from(expected.data.buffer));
    console.log(JSON.stringify([isSame, (await fileset.metadata()).TaskName, converters[0].version]));`;
  const root = shared(context, "imaging");
  const paths = [
    join(PROJECT, "dist/index.js"),
    join(root, "study/p02/v2/axial"),
    join(root, "nifti/p02/v2/bold.nii.gz"),
  ];
  const printed = execFileSync(process.execPath, ["--input-type=module", "-e", script, ...paths, folder()], {
    env: { PATH: "" },
  });
  expect(JSON.parse(printed)).toEqual([true, "rest", expect.stringContaining("WebAssembly")]);
});
