import type { RemoteFile } from "@frametree/core";
import { extensionOf, type Format } from "@frametree/formats";

/** A label or a name without case and punctuation, so that `NIFTI_GZ` matches `nifti-gz`. */
const normalise = (text: string): string => text.replace(/[^a-z0-9]/gi, "").toUpperCase();

export const isDicom = (format: Format): boolean =>
  format.alternatives.every((member) => member.lineage.some(({ name }) => /^(medimage|application)\/dicom/.test(name)));

/** The label that a scan's resource gets for a format whose main member has this extension. */
export function scanLabelFor(format: Format, extension: string): string {
  if (isDicom(format)) return "DICOM";
  if (extension.startsWith(".nii")) return "NIFTI";
  return format.folder || !/[a-z]/i.test(extension) ? "FILES" : normalise(extension);
}

const labelsByFormat = new WeakMap<Format, Set<string>>();

/** The normalised resource labels that name a format. */
function labelsOf(format: Format): Set<string> {
  const known = labelsByFormat.get(format);
  if (known) return known;
  const labels = new Set<string>();
  for (const member of format.alternatives) {
    for (const { name } of member.lineage) {
      if (!name.startsWith("generic/")) labels.add(normalise(name.replace(/.*\//, "")));
    }
    for (const extension of member.extensions) {
      labels.add(normalise(extension));
      labels.add(scanLabelFor(member, extension));
    }
    if (isDicom(member)) labels.add("DICOM");
  }
  labelsByFormat.set(format, labels);
  return labels;
}

/** How well a scan's resource suits a format, by its label. Only each scan's best resources are considered. */
export const FIT = { no: 0, unlikely: 1, possible: 2, named: 3 } as const;

export function labelFit(label: string, format: Format): number {
  const name = normalise(label);
  if (labelsOf(format).has(name)) return FIT.named;
  const takesAny = format.alternatives.some((member) => member.name.startsWith("generic/"));
  const takes = (prefix: string): boolean => takesAny || format.alternatives.some((one) => one.name.startsWith(prefix));
  if (name === "SNAPSHOTS") return takes("image/") ? FIT.unlikely : FIT.no;
  if (name === "SECONDARY") return takesAny || labelsOf(format).has("DICOM") ? FIT.unlikely : FIT.no;
  const family = /^(DICOM|NIFTI)/.exec(name)?.[0];
  return !family || takesAny || labelsOf(format).has(family) ? FIT.possible : FIT.no;
}

/** Whether files could make an item of a format, by their names. */
export function couldHold(files: readonly RemoteFile[], format: Format): boolean {
  return format.alternatives.some((member) =>
    files.some(({ path }) => {
      if (isDicom(member)) return /^(|\.dcm|\.ima|\.dicom)$/i.test(extensionOf(path));
      return member.folder || member.matchName(path, false, () => true);
    }),
  );
}
