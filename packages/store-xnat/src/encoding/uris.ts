interface UriParts {
  readonly scan?: string;
  /** An assessor's label. */
  readonly assessor?: string;
  /** The resource's label. */
  readonly label: string;
  /** The path of a file or folder in an assessor's resource. */
  readonly inside?: string;
}

const ASSESSOR_URI = /^subjects\/[^/]*\/experiments\/[^/]*\/assessors\/([^/]*)\/resources\/(.*?)(?:\/files\/(.*))?$/s;

/**
 * Parses an entry's URI, which is its item's URI followed by `[scans/ID/]resources/LABEL`, or by
 * `assessors/LABEL/resources/LABEL[/files/PATH]`.
 */
export function parseUri(uri: string): UriParts {
  const [, assessor, resource = "", inside] = ASSESSOR_URI.exec(uri) ?? [];
  if (assessor !== undefined) return { assessor, label: resource, inside };
  const [, scan, label = ""] =
    /^(?:subjects\/[^/]*\/(?:experiments\/[^/]*\/(?:scans\/([^/]*)\/)?)?)?resources\/(.*)$/s.exec(uri) ?? [];
  return { scan, label };
}

/** Names that differ only in case are one field. */
export const fieldUri = (base: string, name: string): string => `${base}fields/${name.toLowerCase()}`;

export const encodePath = (path: string): string => path.split("/").map(encodeURIComponent).join("/");
