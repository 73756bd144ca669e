import { constants } from "node:buffer";
import { writeFile } from "node:fs/promises";
import { couldNot, type JsonValue } from "@frametree/base";
import * as z from "zod";
import type { FileSet } from "../filesets/fileset.ts";
import { defineFormat, type Format } from "../filesets/format.ts";
import { readUserTable, type UserTable, type UserTableOptions } from "../tables/table.ts";
import { formatTable, type TableCell } from "../tables/write.ts";
import { readUserJson } from "../text/json-text.ts";
import { readUserText } from "../text/read.ts";
import { formatJson, formatYaml } from "../text/write.ts";
import { readUserYaml } from "../text/yaml.ts";
import {
  emptyFileProblem,
  hdf5Problem,
  jsonProblem,
  matProblem,
  matrixProblem,
  rDataProblem,
  tarProblem,
  textProblem,
  yamlProblem,
  zipProblem,
} from "./checks.ts";

export interface TextMethods {
  text(): Promise<string>;
}

export interface TableMethods extends TextMethods {
  load(options?: UserTableOptions): Promise<UserTable>;
  save(header: readonly string[], rows: Iterable<readonly TableCell[]>): Promise<void>;
}

export interface DataMethods extends TextMethods {
  load(): Promise<JsonValue>;
  save(data: JsonValue): Promise<void>;
}

async function saveText(path: string, text: string): Promise<void> {
  try {
    await writeFile(path, text);
  } catch (error) {
    throw couldNot(`write ${path}`, error);
  }
}

const tableMethods =
  (delimiter: string) =>
  ({ path }: FileSet): Omit<TableMethods, "text"> => ({
    load: (options) => readUserTable(path, options),
    save: (header, rows) => saveText(path, formatTable(header, rows, { delimiter })),
  });

/** Any one file. */
export const File: Format = defineFormat({ name: "generic/file" });
/** Any folder. */
export const Directory: Format = defineFormat({ name: "generic/directory", folder: true });

/** Text under any name. */
export const PlainText: Format<TextMethods> = defineFormat({
  name: "text/plain",
  extends: File,
  check: textProblem,
  methods: ({ path }) => ({ text: () => readUserText(path, { maxBytes: constants.MAX_STRING_LENGTH }) }),
});
/** Text in a `.txt` file. */
export const TextFile: Format<TextMethods> = defineFormat({
  name: "text/text-file",
  extends: PlainText,
  extensions: [".txt"],
});

/** A `.csv` table. */
export const Csv: Format<TableMethods> = defineFormat({
  name: "text/csv",
  extends: PlainText,
  extensions: [".csv"],
  check: emptyFileProblem,
  methods: tableMethods(","),
});
/** A `.tsv` table. */
export const Tsv: Format<TableMethods> = defineFormat({
  name: "text/tsv",
  extends: PlainText,
  extensions: [".tsv"],
  check: emptyFileProblem,
  methods: tableMethods("\t"),
});

/** A `.json` file. */
export const Json: Format<DataMethods> = defineFormat({
  name: "application/json",
  extends: PlainText,
  extensions: [".json"],
  check: jsonProblem,
  methods: ({ path }) => ({
    load: () => readUserJson(path),
    save: async (data: JsonValue) => saveText(path, formatJson(data)),
  }),
});
/** A `.yaml` or `.yml` file. */
export const Yaml: Format<DataMethods> = defineFormat({
  name: "application/yaml",
  extends: PlainText,
  extensions: [".yaml", ".yml"],
  check: yamlProblem,
  methods: ({ path }) => ({
    load: async () => (await readUserYaml(path, z.custom<JsonValue>())).value,
    save: async (data: JsonValue) => saveText(path, await formatYaml(data)),
  }),
});

/** A `.zip` archive. */
export const Zip: Format = defineFormat({
  name: "application/zip",
  extends: File,
  extensions: [".zip"],
  magic: [{ hex: "504b0304" }, { hex: "504b0506" }],
  check: zipProblem,
});
/** A `.gz` file. */
export const Gzip: Format = defineFormat({
  name: "application/gzip",
  extends: File,
  extensions: [".gz"],
  magic: { hex: "1f8b08" },
});
/** A `.tar` archive. */
export const Tar: Format = defineFormat({
  name: "application/tar",
  extends: File,
  extensions: [".tar"],
  magic: { text: "ustar", offset: 257 },
  check: tarProblem,
});
/** A `.tar.gz` or `.tgz` archive. */
export const TarGzip: Format = defineFormat({
  name: "application/tar-gzip",
  extends: Gzip,
  extensions: [".tar.gz", ".tgz"],
});

/** An HDF5 file. */
export const Hdf5: Format = defineFormat({
  name: "datascience/hdf5",
  extends: File,
  extensions: [".h5", ".hdf5", ".hdf", ".he5"],
  check: hdf5Problem,
});
/** A MATLAB file of version 5 or later. Version 4 has no signature. */
export const MatFile: Format = defineFormat({
  name: "datascience/mat-file",
  extends: File,
  extensions: [".mat"],
  check: matProblem,
});
/** A matrix of numbers as text in a `.mat` file, as FSL saves transforms. */
export const TextMatrix: Format<TextMethods> = defineFormat({
  name: "datascience/text-matrix",
  extends: PlainText,
  extensions: [".mat"],
  check: matrixProblem,
});
/** R's saved objects. */
export const RData: Format = defineFormat({
  name: "datascience/r-data",
  extends: File,
  extensions: [".RData", ".rda", ".Rdata", ".rdata", ".rData"],
  check: rDataProblem,
});
