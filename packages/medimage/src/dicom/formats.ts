import { Directory, defineFormat, File, type FileSet, type Format } from "@frametree/formats";
import { defectOf, parsing } from "../defect.ts";
import type { SiemensHeaders } from "../siemens/headers.ts";
import type { DicomDataset } from "./dataset.ts";
import type { DicomTagKey } from "./dictionary.ts";
import type { LoadedDicom } from "./read.ts";
import type * as Readers from "./readers.ts";
import type { DicomRepeat, DicomSeriesInfo } from "./series.ts";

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
  /** The files that `files` leaves out, as they hold an instance again. */
  repeats(): Promise<DicomRepeat[]>;
}

type Use<T> = (readers: typeof Readers) => T | Promise<T>;

const checking = (use: Use<unknown>): Promise<string | undefined> =>
  defectOf(async () => use(await import("./readers.ts")));

const reading = <T>({ path, format }: FileSet, use: Use<T>): Promise<T> =>
  parsing(path, format.name, async () => use(await import("./readers.ts")));

function headerMethods(fileset: FileSet, locate: Use<string>): DicomHeaderMethods {
  return {
    header: (keys) => reading(fileset, async (dicom) => dicom.readHeader(await locate(dicom), keys)),
    siemens: () => reading(fileset, async (dicom) => dicom.siemensHeadersOf(dicom.readHeader(await locate(dicom)))),
  };
}

/** One DICOM file, of any name. */
export const Dicom: Format<DicomMethods> = defineFormat({
  name: "application/dicom",
  extends: File,
  check: ({ path }) => checking((dicom) => dicom.checkFile(path)),
  metadata: (file, keys) => reading(file, (dicom) => dicom.metadataOf(dicom.readHeader(file.path), keys)),
  methods: (file): DicomMethods => ({
    ...headerMethods(file, () => file.path),
    load: () => reading(file, (dicom) => dicom.load(file.path)),
  }),
});

/** A folder with DICOM files of any number of series, in it or under it. Its metadata is that of its first file. */
export const DicomDir: Format<DicomDirMethods> = defineFormat({
  name: "medimage/dicom-dir",
  extends: Directory,
  // A series checks the same files itself, and they should be read once.
  check: ({ path, format }) => (format.is(DicomSeries) ? undefined : checking((dicom) => dicom.seriesIn(path))),
  metadata: (folder, keys) =>
    reading(folder, (dicom) => {
      const header = dicom.firstHeader(folder.path);
      return header ? dicom.metadataOf(header, keys) : {};
    }),
  methods: (folder): DicomDirMethods => ({
    series: () => reading(folder, (dicom) => dicom.seriesIn(folder.path)),
    split: async (into) =>
      (await reading(folder, (dicom) => dicom.split(folder.path, into))).map((path) => DicomSeries.wrap({ "": path })),
  }),
});

/** A folder whose DICOM files are all of one series. */
export const DicomSeries: Format<DicomSeriesMethods> = defineFormat({
  name: "medimage/dicom-series",
  extends: DicomDir,
  check: ({ path }) => checking((dicom) => dicom.onlySeriesIn(path)),
  methods: (folder) => {
    const series = (): Promise<DicomSeriesInfo> => reading(folder, (dicom) => dicom.onlySeriesIn(folder.path));
    return {
      ...headerMethods(folder, async () => (await series()).files[0] ?? folder.path),
      files: async () => (await series()).files,
      repeats: async () => (await series()).repeats,
    };
  },
});
