// All that the DICOM formats load on first use.

export { dicomMetadata } from "../dicom/metadata.ts";
export { checkFile, load, readHeader } from "../dicom/read.ts";
export { findOnlySeries, findSeries, readFirstHeader } from "../dicom/series.ts";
export { splitSeries } from "../dicom/split.ts";
export { parseSiemensHeaders } from "../siemens/headers.ts";
