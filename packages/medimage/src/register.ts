import { Format, registerBuiltInFormats, registerConverters } from "@frametree/formats";
import { converters } from "./converters/converters.ts";
import * as dicom from "./formats/dicom.ts";
import * as nifti from "./formats/nifti.ts";
import * as other from "./formats/other.ts";

/** Makes the imaging formats and their converters known. No parser is loaded until a file is read. */
export function registerMedImage(): void {
  const exported = Object.values({ ...nifti, ...dicom, ...other });
  registerBuiltInFormats(...exported.filter((value) => value instanceof Format));
  registerConverters(...converters());
}
