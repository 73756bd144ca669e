// All that the DICOM formats load on first use.
export { parseSiemensHeaders } from "../siemens/headers.ts";
export { dicomMetadata } from "../dicom/metadata.ts";
export { checkFile, load, readHeader } from "../dicom/read.ts";
export { readFirstHeader, findOnlySeries, findSeries } from "../dicom/series.ts";
export { splitSeries } from "../dicom/split.ts";
