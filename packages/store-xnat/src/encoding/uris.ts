/** Parses an entry's URI, which is its item's URI followed by `[scans/ID/]resources/LABEL`. */
export function parseUri(uri: string): { scan?: string; label: string } {
  const [, scan, label = ""] =
    /^(?:subjects\/[^/]*\/(?:experiments\/[^/]*\/(?:scans\/([^/]*)\/)?)?)?resources\/(.*)$/s.exec(uri) ?? [];
  return { scan, label };
}

/** Names that differ only in case are one field. */
export const fieldUri = (base: string, name: string): string => `${base}fields/${name.toLowerCase()}`;

export const encodePath = (path: string): string => path.split("/").map(encodeURIComponent).join("/");
