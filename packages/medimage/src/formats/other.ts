import { UsageError } from "@frametree/base";
import { defineFormat, File, type FileSet, type Format, type FormatDeclaration } from "@frametree/formats";
import { findDefect, parsing } from "../io/defect.ts";
import type * as Headers from "../other/headers.ts";

type Declared = Pick<FormatDeclaration, "extends" | "check" | "onRename">;

const checkedAs = (kind: keyof typeof Headers): Declared => ({
  extends: File,
  check: (set) => findDefect(async () => (await import("../other/headers.ts"))[kind](set)),
});

/** For a header that names its data file, and so must be rewritten when the files are renamed. */
const rewrittenOnRename = (kind: "BRAINVISION" | "META_IMAGE" | "MRTRIX" | "NRRD"): Declared => ({
  onRename: (set, stem) =>
    parsing(set.path, set.format.name, async () => {
      const references = await import("../other/references.ts");
      return references.rewriteReferences(set, stem, references[kind]);
    }),
});

/** FreeSurfer's `.mgh`. */
export const Mgh: Format = defineFormat({ name: "medimage/mgh", extensions: [".mgh"], ...checkedAs("mgh") });

/** FreeSurfer's `.mgz`. */
export const MghGz: Format = defineFormat({
  name: "medimage/mgh-gz",
  extensions: [".mgz", ".mgh.gz"],
  ...checkedAs("mgh"),
});

/** A `.nrrd` file, or an `.nhdr` header with its data file. */
export const Nrrd: Format = defineFormat({
  name: "medimage/nrrd",
  extensions: [".nrrd", ".nhdr"],
  optionalSidecars: [".raw", ".raw.gz"],
  ...checkedAs("nrrd"),
  ...rewrittenOnRename("NRRD"),
});

/** ITK's `.mhd` header with its data file, or both as one `.mha`. */
export const MetaImage: Format = defineFormat({
  name: "medimage/meta-image",
  extensions: [".mhd", ".mha"],
  optionalSidecars: [".raw", ".zraw"],
  ...checkedAs("metaImage"),
  ...rewrittenOnRename("META_IMAGE"),
});

/** MRtrix's `.mif`. */
export const MrtrixImage: Format = defineFormat({
  name: "medimage-mrtrix3/image-format",
  extensions: [".mif"],
  ...checkedAs("mrtrix"),
});

/** MRtrix's `.mif.gz`. */
export const MrtrixImageGz: Format = defineFormat({
  name: "medimage-mrtrix3/image-format-gz",
  extensions: [".mif.gz"],
  ...checkedAs("mrtrix"),
});

/** A `.mif` file with diffusion gradients in its header. */
export const MrtrixDwi: Format = defineFormat({
  name: "medimage-mrtrix3/image-format-dwi",
  ...checkedAs("mrtrixGradients"),
  extends: MrtrixImage,
});

/** MRtrix's `.mih` header with its `.dat`. */
export const MrtrixHeader: Format = defineFormat({
  name: "medimage-mrtrix3/image-header",
  extensions: [".mih"],
  sidecars: [".dat"],
  ...checkedAs("mrtrix"),
  ...rewrittenOnRename("MRTRIX"),
});

/** A surface, or values on one. */
export const Gifti: Format = defineFormat({ name: "medimage/gifti", extensions: [".gii"], ...checkedAs("gifti") });

/** An EEG recording: a `.vhdr` header, which names its `.eeg` data and `.vmrk` markers. */
export const BrainVision: Format = defineFormat({
  name: "medimage/brain-vision",
  extensions: [".vhdr"],
  sidecars: [".eeg", ".vmrk"],
  ...checkedAs("brainVision"),
  ...rewrittenOnRename("BRAINVISION"),
});

const viewOf = (stem: string): string => /\+(orig|acpc|tlrc)$/.exec(stem)?.[0] ?? "";

/** AFNI's `.HEAD` with its `.BRIK`. AFNI finds the pair by the view that ends their stem, so a rename must keep it. */
export const Afni: Format = defineFormat({
  name: "medimage/afni",
  extensions: [".HEAD"],
  optionalSidecars: [".BRIK", ".BRIK.gz"],
  ...checkedAs("afni"),
  onRename({ path, stem: old }: FileSet, stem: string) {
    if (stem.endsWith(viewOf(old))) return {};
    throw new UsageError(
      `${path} cannot be renamed to "${stem}", as AFNI reads its view from the name; end it in ${viewOf(old)}.`,
    );
  },
});
