import { stringify } from "csv-stringify/sync";
import { escapeXml } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import { json, page, type RouteCall, type RouteReply, text } from "./call.ts";

export interface Table {
  keys: string[];
  rows: string[][];
}

/** The format that a listing or an item is asked for in. Without one, XNAT answers with a web page. */
export function requestedFormat({ params }: RouteCall, ...offered: string[]): string {
  const format = params.get("format") ?? "html";
  if (format === "html" || offered.includes(format)) return format;
  throw new HttpError(501, `The test server does not give this as ${format}; ask for ${offered.join(" or ")}.`);
}

/** A table in the format asked for. `extras` go beside `Result` in JSON. */
export function tableReply(call: RouteCall, { keys, rows }: Table, extras: object = {}): RouteReply {
  const format = requestedFormat(call, "json", "csv");
  if (format === "csv") return text(stringify([keys, ...rows]), "text/csv");
  if (format === "html") {
    const lines = [keys, ...rows].map((row) => `<tr><td>${row.map(escapeXml).join("</td><td>")}</td></tr>`);
    return page("Results", `<table>${lines.join("")}</table>`);
  }
  const order = call.site.shuffle([...keys.entries()]);
  const records = rows.map((row) => {
    const record: Record<string, string | undefined> = {};
    for (const [index, key] of order) record[key] = row[index];
    return record;
  });
  return json({ ResultSet: { Result: records, ...extras } });
}

function wholeNumber({ params }: RouteCall, name: string, otherwise: number): number {
  const value = params.get(name) ?? String(otherwise);
  if (!/^\d+$/.test(value)) throw new HttpError(400, `The ${name} must be a whole number.`);
  return Number(value);
}

/** A table in no order, paged and then sorted if the request says so. Only an unpaged one has `totalRecords`. */
export function listingReply(call: RouteCall, { keys, rows }: Table): RouteReply {
  const { params, site } = call;
  const isPaged = params.get("limit") !== "*" && (params.has("limit") || params.has("offset"));
  let shown = site.shuffle(rows);
  if (isPaged) {
    const start = wholeNumber(call, "offset", 0);
    shown = shown.slice(start, start + wholeNumber(call, "limit", 100));
  }
  for (const key of (params.get("sortBy")?.split(",") ?? []).reverse()) {
    const index = keys.indexOf(key);
    shown.sort((a, b) => (a[index] ?? "").localeCompare(b[index] ?? "", "en"));
  }
  return tableReply(call, { keys, rows: shown }, isPaged ? {} : { totalRecords: String(rows.length) });
}
