import { checksumOfText, isFile, LIMITS, readSmallFile } from "@frametree/base";

/** By path, the checksums that some YAML files had when they were read. */
export type SpecFiles = Readonly<Record<string, string>>;

/** The checksum by which an edit of a spec or task file is noticed. A pipe, or a file that cannot be read, has none. */
export function checksumOfSpecFile(path: string): string | undefined {
  // Opening a pipe would disturb its writer, and standard input is another file the next time.
  if (!isFile(path) || /^\/(proc|dev(?!\/shm\/))\//.test(path)) return undefined;
  try {
    return checksumOfText(readSmallFile(path, LIMITS.yamlBytes) ?? "");
  } catch {
    return undefined;
  }
}
