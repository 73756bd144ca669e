import { Directory, defineFormat, File, type FileSet, type Format } from "@frametree/formats";
import type { DicomDataset } from "../dicom/dataset.ts";
import type { DicomTagKey } from "../dicom/dictionary.ts";
import type { LoadedDicom } from "../dicom/read.ts";
import type { DicomRepeat, DicomSeriesInfo } from "../dicom/series.ts";
import { findDefect, parsing } from "../io/defect.ts";
import type { SiemensHeaders } from "../siemens/headers.ts";
import type * as Readers from "./dicom-readers.ts";

/** What can be read from a DICOM file, or from the first instance of a series. */
export interface DicomHeaderMethods {
  /** Reads every element before the pixels, or only those named. */
  header(keys?: readonly DicomTagKey[]): Promise<DicomDataset>;
  /** Reads the CSA headers and the protocol, from a scanner of any software version. */
  siemens(): Promise<SiemensHeaders>;
}

export interface DicomMethods extends DicomHeaderMethods {
  /** Reads the whole file, to edit and save. */
  load(): Promise<LoadedDicom>;
}

export interface DicomDirMethods {
  /** The series in the folder, by number. */
  series(): Promise<DicomSeriesInfo[]>;
  /** Copies each series into a folder of its own inside `into`, without repeats. */
  split(into: string): Promise<(FileSet & DicomSeriesMethods)[]>;
}

export interface DicomSeriesMethods extends DicomDirMethods, DicomHeaderMethods {
  /** One file for each instance, in order. */
  files(): Promise<string[]>;
  /** The files that `files` leaves out, because they are duplicates of an instance. */
  repeats(): Promise<DicomRepeat[]>;
}

type ReadersCallback<T> = (readers: typeof Readers) => T | Promise<T>;

const checkWithReaders = (use: ReadersCallback<unknown>): Promise<string | undefined> =>
  findDefect(async () => use(await import("./dicom-readers.ts")));

const withReaders = <T>({ path, format }: FileSet, use: ReadersCallback<T>): Promise<T> =>
  parsing(path, format.name, async () => use(await import("./dicom-readers.ts")));

function headerMethods(fileset: FileSet, locate: ReadersCallback<string>): DicomHeaderMethods {
  return {
    header: (keys) => withReaders(fileset, async (dicom) => dicom.readHeader(await locate(dicom), keys)),
    siemens: () =>
      withReaders(fileset, async (dicom) => dicom.parseSiemensHeaders(dicom.readHeader(await locate(dicom)))),
  };
}

/** One DICOM file, of any name. */
export const Dicom: Format<DicomMethods> = defineFormat({
  name: "application/dicom",
  extends: File,
  check: ({ path }) => checkWithReaders((dicom) => dicom.checkFile(path)),
  metadata: (file, keys) => withReaders(file, (dicom) => dicom.dicomMetadata(dicom.readHeader(file.path), keys)),
  methods: (file): DicomMethods => ({
    ...headerMethods(file, () => file.path),
    load: () => withReaders(file, (dicom) => dicom.load(file.path)),
  }),
});

/** A folder with DICOM files of any number of series, in it or under it. Its metadata is that of its first file. */
export const DicomDir: Format<DicomDirMethods> = defineFormat({
  name: "medimage/dicom-dir",
  extends: Directory,
  // A series checks the same files itself, and they should be read once.
  check: ({ path, format }) =>
    format.is(DicomSeries) ? undefined : checkWithReaders((dicom) => dicom.findSeries(path)),
  metadata: (folder, keys) =>
    withReaders(folder, (dicom) => {
      const header = dicom.readFirstHeader(folder.path);
      return header ? dicom.dicomMetadata(header, keys) : {};
    }),
  methods: (folder): DicomDirMethods => ({
    series: () => withReaders(folder, (dicom) => dicom.findSeries(folder.path)),
    async split(into) {
      const paths = await withReaders(folder, (dicom) => dicom.splitSeries(folder.path, into));
      return paths.map((path) => DicomSeries.wrap({ "": path }));
    },
  }),
});

/** A folder whose DICOM files are all of one series. */
export const DicomSeries: Format<DicomSeriesMethods> = defineFormat({
  name: "medimage/dicom-series",
  extends: DicomDir,
  check: ({ path }) => checkWithReaders((dicom) => dicom.findOnlySeries(path)),
  methods: (folder) => {
    const series = (): Promise<DicomSeriesInfo> => withReaders(folder, (dicom) => dicom.findOnlySeries(folder.path));
    return {
      ...headerMethods(folder, async () => (await series()).files[0] ?? folder.path),
      files: async () => (await series()).files,
      repeats: async () => (await series()).repeats,
    };
  },
});
