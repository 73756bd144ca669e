export type { DicomDataset, DicomValue, NewDicomValue } from "./dicom/dataset.ts";
export type { DicomTagKey } from "./dicom/dictionary.ts";
export type { LoadedDicom } from "./dicom/read.ts";
export type { DicomRepeat, DicomSeriesInfo } from "./dicom/series.ts";
export * from "./formats/dicom.ts";
export * from "./formats/nifti.ts";
export * from "./formats/other.ts";
export type { Affine } from "./nifti/affine.ts";
export type { Gradients } from "./nifti/gradients.ts";
export type { ImageGeometry, NiftiHeader } from "./nifti/header.ts";
export type { NiftiDtype } from "./nifti/layout.ts";
export type { NiftiImage, StoredNifti, StoredVoxels } from "./nifti/read.ts";
export type { NewNifti } from "./nifti/write.ts";
export { registerMedImage } from "./register.ts";
export type { CsaHeader } from "./siemens/csa.ts";
export type { SiemensHeaders } from "./siemens/headers.ts";
export type { SiemensProtocol, SiemensProtocolValue } from "./siemens/protocol.ts";
export { readAscconv, readCsa } from "./siemens/read.ts";

/** Tags by keyword or number. The dictionary is large, so it is loaded when it is needed. */
export async function loadDicomDictionary() {
  const { findTag, spellTag } = await import("./dicom/dictionary.ts");
  return { findTag, spellTag };
}
