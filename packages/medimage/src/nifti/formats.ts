import { lstatSync } from "node:fs";
import { dirname, join } from "node:path";
import { defineFormat, File, type FileSet, type Format, type Metadata, readSidecar } from "@frametree/formats";
import { defectOf, parsing } from "../defect.ts";
import type { Gradients } from "./gradients.ts";
import type { NiftiHeader } from "./header.ts";
import type { NiftiImage, StoredNifti } from "./read.ts";
import type { NewNifti } from "./write.ts";

/** What a NIfTI or Analyze file set can do. */
export interface NiftiMethods {
  /** Reads only the start of the file. */
  header(): Promise<NiftiHeader>;
  /** Reads the voxels, scaled by the header's slope and intercept. */
  load(): Promise<NiftiImage>;
  /** Reads the voxels unscaled, in the file's own type. The parts of a complex or RGB voxel lie side by side. */
  loadStored(): Promise<StoredNifti>;
  /** The same for the first three axes alone. The rest of a long series is not read. */
  loadFirstVolume(): Promise<StoredNifti>;
}

/** What an image with `.bvec` and `.bval` files can do. */
export interface DiffusionMethods extends NiftiMethods {
  gradients(): Promise<Gradients>;
}

const reader = () => import("./read.ts");
const gradientsOf = async (image: FileSet): Promise<Gradients> => (await import("./gradients.ts")).readGradients(image);

/** The keys of the JSON file beside an image, whether or not the image's format makes it a member. */
async function sidecarOf({ members, path, stem }: FileSet): Promise<Metadata> {
  const sidecar = members[".json"] ?? join(dirname(path), `${stem}.json`);
  return lstatSync(sidecar, { throwIfNoEntry: false }) ? readSidecar(sidecar) : {};
}

const voxels = {
  extends: File,
  metadata: sidecarOf,
  check: (image: FileSet) => defectOf(async () => (await reader()).validate(image)),
  methods: (image: FileSet): NiftiMethods => ({
    header: () => parsing(image.path, image.format.name, async () => (await reader()).readHeader(image)),
    load: () => parsing(image.path, image.format.name, async () => (await reader()).load(image)),
    loadStored: () => parsing(image.path, image.format.name, async () => (await reader()).loadStored(image)),
    loadFirstVolume: () => parsing(image.path, image.format.name, async () => (await reader()).loadFirstVolume(image)),
  }),
};

const gradients = {
  sidecars: [".bvec", ".bval"],
  check: (image: FileSet) => defectOf(() => gradientsOf(image)),
  methods: (image: FileSet) => ({
    gradients: () => parsing(image.path, image.format.name, () => gradientsOf(image)),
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
      const found = (await reader()).readHeader(image).version;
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
  await (await import("./write.ts")).write(path, image);
}
