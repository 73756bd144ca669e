import { readFile } from "node:fs/promises";
import { characterEntitiesHtml4 } from "character-entities-html4";
import type { DataSet, Element } from "dicom-parser";
import { HttpError } from "../model/http-error.ts";
import type { XnatSwitches } from "../model/switches.ts";
import type { RouteCall, RouteReply, UrlParts } from "../request/call.ts";
import { required, sessionAt } from "../request/locate.ts";
import { tableReply } from "../request/table-replies.ts";

type Dictionary = typeof import("@iwharris/dicom-data-dictionary");

const LONGEST = 255;
/** dicom-parser spells a tag as `x` and eight lower-case hex digits. */
const PIXEL_DATA = "x7fe00010";
const CHARACTER_SET = "x00080005";
const TEXT = /^(AE|AS|CS|DA|DS|DT|IS|LO|LT|PN|SH|ST|TM|UC|UI|UR|UT)$/;

const NUMBER_READERS = new Map<
  string,
  [width: number, reader: "uint16" | "int16" | "uint32" | "int32" | "float" | "double"]
>([
  ["US", [2, "uint16"]],
  ["SS", [2, "int16"]],
  ["UL", [4, "uint32"]],
  ["SL", [4, "int32"]],
  ["FL", [4, "float"]],
  ["FD", [8, "double"]],
]);

const ENTITIES = new Map(Object.entries(characterEntitiesHtml4).map(([name, character]) => [character, `&${name};`]));

const escapeHtml = (text: string): string => Array.from(text, (each) => ENTITIES.get(each) ?? each).join("");

const bracketed = (tag: string): string => `(${tag.slice(1, 5)},${tag.slice(5)})`.toUpperCase();

function tagNamed(field: string, { tags }: Dictionary): string {
  const digits = Object.hasOwn(tags, field) ? tags[field]?.replace(/[(,)]/g, "") : field;
  if (!digits || !/^[\da-f]{1,8}$/i.test(digits)) throw new HttpError(400, `${field} is not a DICOM tag or keyword.`);
  return `x${digits.toLowerCase().padStart(8, "0")}`;
}

function elementText(set: DataSet, { tag, vr = "UN", dataOffset, length }: Element, encoding: BufferEncoding): string {
  // One character more than fits is enough to show that the value must be cut.
  const bytes = Buffer.from(set.byteArray.subarray(dataOffset, dataOffset + Math.min(length, 8 * (LONGEST + 1))));
  if (TEXT.test(vr)) return bytes.toString(encoding).replace(/[ \0]+$/, "");
  const [width, reader] = NUMBER_READERS.get(vr) ?? [];
  if (width && reader) {
    return Array.from({ length: bytes.length / width }, (_, index) => set[reader](tag, index)).join("\\");
  }
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0").toUpperCase()).join("\\");
}

function rowsOf(header: DataSet, wanted: string[], { elements }: Dictionary, switches: XnatSwitches): string[][] {
  const { dumpCutMarker: marker, dumpHexDigits } = switches;
  const encoding = header.string(CHARACTER_SET) === "ISO_IR 192" ? "utf8" : "latin1";
  const shown = (tag: string): string => (dumpHexDigits === "upper" ? bracketed(tag) : bracketed(tag).toLowerCase());
  const row = (set: DataSet, element: Element, parent?: Element): string[] => {
    const whole = element.items ? "" : elementText(set, element, encoding);
    const value = whole.length > LONGEST ? whole.slice(0, LONGEST - marker.length) + marker : whole;
    const tags = parent ? [shown(parent.tag), shown(element.tag)] : [shown(element.tag), ""];
    const name = elements[bracketed(element.tag)]?.name ?? "?";
    return [...tags, element.items ? "SQ" : (element.vr ?? "UN"), escapeHtml(value), escapeHtml(name)];
  };
  // Group FFFE holds the delimiters of items.
  const inOrder = (set: DataSet): Element[] =>
    Object.values(set.elements)
      .filter(({ tag }) => !tag.startsWith("xfffe"))
      .sort((a, b) => (a.tag < b.tag ? -1 : 1));
  return inOrder(header)
    .filter(({ tag }) => tag !== PIXEL_DATA && (wanted.length === 0 || wanted.includes(tag)))
    .flatMap((element) => {
      if (!element.items?.length) return [row(header, element)];
      // Each item of a sequence starts with a row for the sequence itself.
      return element.items.flatMap(({ dataSet }) =>
        dataSet ? [element, ...inOrder(dataSet)].map((child) => row(dataSet, child, element)) : [],
      );
    });
}

async function readHeader(file: string, { elements }: Dictionary): Promise<DataSet> {
  const { default: dicomParser } = await import("dicom-parser");
  const vrCallback = (tag: string) => elements[bracketed(tag)]?.vr.slice(0, 2);
  try {
    return dicomParser.parseDicom(await readFile(file), { untilTag: PIXEL_DATA, vrCallback });
  } catch {
    throw new HttpError(404, "The DICOM file cannot be read.");
  }
}

function firstDicomFile(call: RouteCall): string | undefined {
  const { scans } = required(sessionAt(call), "session");
  const resource = scans
    .filter(({ id }) => id === (call.at.scan ?? id))
    .flatMap(({ resources }) => resources)
    .find(({ label, catalog }) => ["DICOM", "secondary"].includes(label) && catalog.size > 0);
  const [path] = resource?.catalog.keys() ?? [];
  return resource && path && call.site.archive.fileOf(resource, path);
}

function parseSource(source: string): UrlParts | undefined {
  const pattern =
    /^\/archive\/projects\/(?<project>[^/]+)(\/subjects\/(?<subject>[^/]+))?\/experiments\/(?<session>[^/]+)(\/scans\/(?<scan>[^/]+))?\/?$/;
  return source.match(pattern)?.groups;
}

export async function dumpDicom(call: RouteCall): Promise<RouteReply> {
  const source = call.params.get("src");
  if (!source) throw new HttpError(400, "The parameter src is missing.");
  const dictionary = await import("@iwharris/dicom-data-dictionary");
  const wanted = call.params.getAll("field").map((field) => tagNamed(field, dictionary));
  const at = parseSource(source);
  const file = at && firstDicomFile({ ...call, at });
  const rows = file ? rowsOf(await readHeader(file, dictionary), wanted, dictionary, call.site.switches) : [];
  return tableReply(call, { keys: ["tag1", "tag2", "vr", "value", "desc"], rows });
}
