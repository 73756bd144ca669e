import { FormatError } from "./errors.ts";

const MB = 2 ** 20;

/** The most that we accept from a file. Each is far above real use, and keeps a hostile file from exhausting the machine. */
export const LIMITS = {
  /** Bytes of a JSON file, such as a sidecar, or of other text that is read whole. */
  textBytes: 32 * MB,
  /** Bytes of a YAML file, such as a spec or a definition. */
  yamlBytes: 4 * MB,
  /** Values in a JSON file. Each costs far more memory than its few bytes. */
  jsonValues: 2_000_000,
  /** Words, punctuation and runs of space in a YAML file, for the same reason. */
  yamlTokens: 1_000_000,
  /** Levels of lists and mappings in JSON and YAML. */
  nesting: 100,
  /** Characters that the aliases of one YAML file expand to, in total. */
  yamlAliasCharacters: MB,
  /** Columns and pipelines in one definition. */
  columns: 10_000,
  pipelines: 1000,
  /** Combinations of values in one sweep, or runs in one split. */
  sweepSamples: 100_000,
  /** Bytes of one provenance record or log. A record takes about 100 for each file that it names. */
  recordBytes: 64 * MB,
  /** How long a regex or glob may take over one name. */
  patternSeconds: 2,
  /** Bytes of a table or an ID list. */
  tableBytes: 64 * MB,
  tableRows: 1_000_000,
  tableColumns: 50_000,
  tableCells: 10_000_000,
  /** Ways in which the links inside a row or a file set may lead to one folder. Links to links multiply them. */
  waysToFolder: 1000,
  /** Levels of folders inside a row or a file set. */
  folderDepth: 256,
  /** Files and folders in one archive. */
  archiveEntries: 1_000_000,
  /** Levels of folders in an archive. */
  archiveDepth: 100,
  /** Bytes that any archive may unpack to. Blank images shrink a thousandfold, so a ratio alone would refuse them. */
  archiveFreeBytes: 4096 * MB,
  /** Beyond `archiveFreeBytes`, how many times its own size an archive may unpack to. */
  archiveRatio: 200,
} as const;

/** A limit in bytes, for a sentence. */
export function inMegabytes(bytes: number): string {
  return `${Math.round(bytes / MB)} MB`;
}

/** The error for a file that is larger than its kind may be. */
export function tooLarge(name: string, maxBytes: number): FormatError {
  return new FormatError(
    `${name} is larger than the limit of ${inMegabytes(maxBytes)}; check that it is the right file, or split it.`,
  );
}

/** The error for folders that are nested past the limit, or so deeply that the system refuses their paths. */
export function tooDeep(path: string): FormatError {
  const shown = path.length > 200 ? `${path.slice(0, 200)}…` : path;
  return new FormatError(
    `${shown} has folders past the limit of ${LIMITS.folderDepth} levels, or a path too long for this system; flatten or remove them.`,
  );
}
