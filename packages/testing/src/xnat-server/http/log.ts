import type { IncomingHttpHeaders } from "node:http";

/** A request as the server saw it. The entry is made on arrival, and filled in as the request goes on. */
export interface XnatRequest {
  method: string;
  /** As sent, with the site's prefix and without the query. */
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  user?: string;
  /** Absent until a reply starts, and so for a dropped request. */
  status?: number;
  /** The reason for an error status. */
  error?: string;
  /** Bytes of the request's body and of the reply's. */
  bytesIn: number;
  bytesOut: number;
  /** The kinds of the injected faults that were applied to it. */
  faults: string[];
}

/** Selects the requests that meet all of its conditions. */
export interface XnatRequestFilter {
  method?: string;
  /** Text that the path holds, or a pattern for it. */
  path?: string | RegExp;
  where?: (request: XnatRequest) => boolean;
}

export function matchesFilter({ method, path, where }: XnatRequestFilter, request: XnatRequest): boolean {
  if (method !== undefined && method.toUpperCase() !== request.method) return false;
  if (typeof path === "string" && !request.path.includes(path)) return false;
  if (path instanceof RegExp && request.path.search(path) < 0) return false;
  return where?.(request) ?? true;
}
