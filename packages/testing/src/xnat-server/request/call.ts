// What a handler is given and what it returns.

import type { IncomingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";
import { escapeXml } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import type { Login, User } from "../site/accounts.ts";
import type { SiteState } from "../site/site.ts";

export interface IncomingRequest {
  site: SiteState;
  /** `GET` also for a HEAD request. */
  method: string;
  /** As sent, with the site's prefix and without the query. */
  path: string;
  params: URLSearchParams;
  headers: IncomingHttpHeaders;
  body: Readable;
  /** The `Set-Cookie` lines of the reply, whether it succeeds or not. */
  cookies: string[];
  /** Tells the log who is asking. */
  identified(user: User): void;
  /** Called in the middle of an upload, so that an injected fault can happen there. */
  midway(): Promise<void>;
}

/** The variable segments of a URL, still percent-encoded. */
export type UrlParts = Partial<Record<string, string>>;

export interface RouteCall extends IncomingRequest {
  login: Login;
  user: User;
  at: UrlParts;
  /** What follows the part of the path that the route matched, still percent-encoded. */
  rest: string;
}

/** A body that is opened only once it is about to be sent. */
export interface Streamed {
  length?: number;
  open(): AsyncIterable<Buffer>;
}

export interface RouteReply {
  status: number;
  headers?: Record<string, string>;
  body?: string | Streamed;
}

export type Handler = (call: RouteCall) => RouteReply | Promise<RouteReply>;

export const EMPTY: RouteReply = { status: 200 };

export function text(body: string, type = "text/plain", status = 200): RouteReply {
  return { status, headers: { "Content-Type": `${type};charset=UTF-8` }, body };
}

export const json = (value: unknown): RouteReply => text(JSON.stringify(value), "application/json");

export function page(heading: string, markup = "", status = 200): RouteReply {
  const title = escapeXml(heading);
  return text(
    `<html><head><title>${title}</title></head><body><h3>${title}</h3>${markup}</body></html>`,
    "text/html",
    status,
  );
}

/** A boolean parameter, which is true for any value but `false` and `0`. */
export function flag({ params }: IncomingRequest, name: string, otherwise = false): boolean {
  const value = params.get(name);
  return value === null ? otherwise : !["false", "0"].includes(value.toLowerCase());
}

export function mediaType({ headers }: IncomingRequest): string {
  return (headers["content-type"] ?? "").replace(/\s*;.*/, "").toLowerCase();
}

/** The parameters as XNAT's handlers see them: XML-escaped, and the first value of each. */
export function escapedParams({ params }: IncomingRequest): Map<string, string> {
  return new Map([...params.keys()].map((name) => [name, escapeXml(params.get(name) ?? "")]));
}

/** Refuses a write that lacks `event_reason` on a site that requires one. */
export function requireReason({ site, params }: IncomingRequest, status = 500): void {
  if (site.switches.requireJustification && !params.get("event_reason")) {
    throw new HttpError(status, "A justification is required for this change.");
  }
}
