import { lstatSync } from "node:fs";
import { dirname, join } from "node:path";
import { defineFormat, File, type FileSet, type Format, type Metadata, readSidecar } from "@frametree/formats";
import { findDefect, parsing } from "../io/defect.ts";
import type { Gradients } from "../nifti/gradients.ts";
import type { NiftiHeader } from "../nifti/header.ts";
import type * as Reader from "../nifti/read.ts";
import type { NiftiImage, StoredNifti } from "../nifti/read.ts";
import type { NewNifti } from "../nifti/write.ts";

/** What a NIfTI or Analyze file set can do. */
export interface NiftiMethods {
  /** Reads only the start of the file. */
  header(): Promise<NiftiHeader>;
  /** Reads the voxels, scaled by the header's slope and intercept. */
  load(): Promise<NiftiImage>;
  /** Reads the voxels unscaled, in the file's own type. The parts of a complex or RGB voxel are adjacent. */
  loadStored(): Promise<StoredNifti>;
  /** Like `loadStored`, for the first volume only. The rest of a long series is not read. */
  loadFirstVolume(): Promise<StoredNifti>;
}

/** What an image with `.bvec` and `.bval` files can do. */
export interface DiffusionMethods extends NiftiMethods {
  gradients(): Promise<Gradients>;
}

const loadReader = () => import("../nifti/read.ts");

async function readGradients(image: FileSet): Promise<Gradients> {
  return (await import("../nifti/gradients.ts")).readGradients(image);
}

function withReader<T>(image: FileSet, read: (reader: typeof Reader) => T | Promise<T>): Promise<T> {
  return parsing(image.path, image.format.name, async () => read(await loadReader()));
}

/** The keys of the JSON file beside an image, whether or not the image's format makes it a member. */
async function readImageSidecar({ members, path, stem }: FileSet): Promise<Metadata> {
  const sidecar = members[".json"] ?? join(dirname(path), `${stem}.json`);
  return lstatSync(sidecar, { throwIfNoEntry: false }) ? readSidecar(sidecar) : {};
}

const voxels = {
  extends: File,
  metadata: readImageSidecar,
  check: (image: FileSet) => findDefect(async () => (await loadReader()).validate(image)),
  methods: (image: FileSet): NiftiMethods => ({
    header: () => withReader(image, (reader) => reader.readHeader(image)),
    load: () => withReader(image, (reader) => reader.load(image)),
    loadStored: () => withReader(image, (reader) => reader.loadStored(image)),
    loadFirstVolume: () => withReader(image, (reader) => reader.loadFirstVolume(image)),
  }),
};

const gradients = {
  sidecars: [".bvec", ".bval"],
  check: (image: FileSet) => findDefect(() => readGradients(image)),
  methods: (image: FileSet) => ({
    gradients: () => parsing(image.path, image.format.name, () => readGradients(image)),
  }),
};

const withJson = (image: Format<NiftiMethods>): Format<NiftiMethods> =>
  defineFormat({ name: `${image.name}-x`, extends: image, sidecars: [".json"] });

const withGradients = (
  image: Format<NiftiMethods>,
  ...passesAs: Format<DiffusionMethods>[]
): Format<DiffusionMethods> => defineFormat({ name: `${image.name}-bvec`, extends: image, passesAs, ...gradients });

/** A `.nii` file, NIfTI-1 or NIfTI-2. */
export const Nifti: Format<NiftiMethods> = defineFormat({ name: "medimage/nifti", extensions: [".nii"], ...voxels });
/** A `.nii.gz` file. It does not pass as `Nifti`, as some tools cannot read it, and is converted instead. */
export const NiftiGz: Format<NiftiMethods> = defineFormat({
  name: "medimage/nifti-gz",
  extensions: [".nii.gz"],
  ...voxels,
});
/** With a JSON sidecar. */
export const NiftiX: Format<NiftiMethods> = withJson(Nifti);
/** Gzipped, with a JSON sidecar. */
export const NiftiGzX: Format<NiftiMethods> = withJson(NiftiGz);
/** With `.bvec` and `.bval` files. */
export const NiftiBvec: Format<DiffusionMethods> = withGradients(Nifti);
/** Gzipped, with `.bvec` and `.bval` files. */
export const NiftiGzBvec: Format<DiffusionMethods> = withGradients(NiftiGz);
/** With a JSON sidecar, and `.bvec` and `.bval` files. */
export const NiftiXBvec: Format<DiffusionMethods> = withGradients(NiftiX, NiftiBvec);
/** Gzipped, with a JSON sidecar, and `.bvec` and `.bval` files. */
export const NiftiGzXBvec: Format<DiffusionMethods> = withGradients(NiftiGzX, NiftiGzBvec);

function ofVersion(version: number): Format<NiftiMethods> {
  return defineFormat({
    name: `${Nifti.name}${version}`,
    extends: Nifti,
    check: async (image) => {
      const found = (await loadReader()).readHeader(image).version;
      return found === version ? undefined : `it is NIfTI-${found}`;
    },
  });
}

/** A `.nii` file of version 1. */
export const Nifti1: Format<NiftiMethods> = ofVersion(1);
/** A `.nii` file of version 2. */
export const Nifti2: Format<NiftiMethods> = ofVersion(2);

/** An `.img` file with its `.hdr`: Analyze 7.5, or NIfTI kept as a pair. */
export const Analyze: Format<NiftiMethods> = defineFormat({
  name: "medimage/analyze",
  extensions: [".img"],
  header: ".hdr",
  ...voxels,
});

/** Writes a `.nii` or `.nii.gz` file, or an `.img` with its `.hdr`. The same image always gives the same bytes. */
export async function writeNifti(path: string, image: NewNifti): Promise<void> {
  await (await import("../nifti/write.ts")).writeImage(path, image);
}
