import { join } from "node:path";
import { type Converter, defineConverter, type Format } from "@frametree/formats";
import { DicomDir, DicomSeries } from "../formats/dicom.ts";
import * as nifti from "../formats/nifti.ts";
import { Mgh, MghGz, MrtrixDwi, MrtrixHeader, MrtrixImage, MrtrixImageGz } from "../formats/other.ts";
import { DCM2NIIX_OPTIONS, SERIES_OPTIONS } from "./options.ts";

type Pair = readonly [Format, Format];

const NIFTI_PAIRS: readonly Pair[] = [
  [nifti.Nifti, nifti.NiftiGz],
  [nifti.NiftiX, nifti.NiftiGzX],
  [nifti.NiftiBvec, nifti.NiftiGzBvec],
  [nifti.NiftiXBvec, nifti.NiftiGzXBvec],
];

/** Formats that differ only in being gzipped. */
const GZIP_PAIRS: readonly Pair[] = [...NIFTI_PAIRS, [Mgh, MghGz], [MrtrixImage, MrtrixImageGz]];

const MRTRIX_FORMATS = [MrtrixImage, MrtrixImageGz, MrtrixHeader, nifti.Nifti, nifti.NiftiGz, Mgh, MghGz];

const dcm2niix = (to: Format): Converter =>
  defineConverter({
    name: "dcm2niix",
    from: DicomDir,
    to,
    options: DCM2NIIX_OPTIONS,
    version: async () => (await import("./dcm2niix.ts")).version(),
    convert: async (input, context) => (await import("./dcm2niix.ts")).toNifti(input, to, context),
  });

const dicomSeries = (): Converter =>
  defineConverter({
    name: "dicom-series",
    from: DicomDir,
    to: DicomSeries,
    options: SERIES_OPTIONS,
    version: async () => "1",
    async convert(input, { outputDir, options }) {
      const { chooseSeries, copySeries } = await import("../dicom/split.ts");
      const output = join(outputDir, "series");
      await copySeries(await chooseSeries(input.path, options.series), output);
      return output;
    },
  });

const zlib = (name: string, from: Format, to: Format): Converter =>
  defineConverter({
    name,
    from,
    to,
    version: async () => `zlib ${process.versions.zlib}`,
    convert: async (input, context) => (await import("./gzip.ts")).recompress(input, to, context),
  });

const analyze = (from: Format<nifti.NiftiMethods>, to: Format): Converter =>
  defineConverter({
    name: "analyze",
    from,
    to,
    version: async () => "1",
    async convert(input, { outputDir }) {
      const image = await from.wrap(input.members).loadStored();
      const output = join(outputDir, `image${to.extension}`);
      await nifti.writeNifti(output, { ...image, description: image.header.description });
      return output;
    },
  });

const mrconvert = (from: Format, to: Format): Converter =>
  defineConverter({
    name: "mrconvert",
    from,
    to,
    version: async () => (await import("./mrconvert.ts")).version(),
    convert: async (input, context) => (await import("./mrconvert.ts")).mrconvert(input, to, context),
  });

/** The list does not depend on what is installed, because converters' names are recorded in recipes. */
export function converters(): Converter[] {
  const needsMrtrix = (from: Format, to: Format): boolean =>
    from !== to && !GZIP_PAIRS.some((pair) => pair.includes(from) && pair.includes(to));
  return [
    dicomSeries(),
    ...NIFTI_PAIRS.flat().map(dcm2niix),
    ...GZIP_PAIRS.flatMap(([plain, gzipped]) => [zlib("gzip", plain, gzipped), zlib("gunzip", gzipped, plain)]),
    ...[nifti.Nifti, nifti.NiftiGz].flatMap((one) => [analyze(one, nifti.Analyze), analyze(nifti.Analyze, one)]),
    ...MRTRIX_FORMATS.flatMap((from) =>
      MRTRIX_FORMATS.filter((to) => needsMrtrix(from, to)).map((to) => mrconvert(from, to)),
    ),
    ...[nifti.NiftiBvec, nifti.NiftiGzBvec].flatMap((fsl) => [mrconvert(fsl, MrtrixDwi), mrconvert(MrtrixDwi, fsl)]),
  ];
}
