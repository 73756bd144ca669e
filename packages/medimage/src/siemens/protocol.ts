import { counted, LIMITS } from "@frametree/base";
import { Defect } from "../io/defect.ts";

/** A value of a Siemens protocol. The scanner leaves out zeros and defaults, which are null in an array. */
export type SiemensProtocolValue = string | number | null | SiemensProtocolValue[] | SiemensProtocol;

/** The ASCCONV settings of a Siemens scan: `sSliceArray.asSlice[0].dThickness = 3` as nested values. */
export interface SiemensProtocol {
  [name: string]: SiemensProtocolValue | undefined;
}

export const PROTOCOL_START = "### ASCCONV BEGIN";
const PROTOCOL_END = "### ASCCONV END";

/** So that `a[999999999] = 1` cannot take all the memory. */
const MAX_ARRAY_ITEMS = 1_000_000;

/** One part of a setting's name: a key, or an index into an array. */
type PathPart = string | number;

function parsePath(name: string): PathPart[] | undefined {
  const path = name.split(/\.|(?=\[)/).map((part) => (/^\[\d+\]$/.test(part) ? Number(part.slice(1, -1)) : part));
  const isValid = path.every((part) => typeof part === "number" || (/^\w+$/.test(part) && part !== "__proto__"));
  return isValid && path.length <= LIMITS.nesting ? path : undefined;
}

/** Inside the CSA header's own quoted text, quotes are doubled. A `#` outside them starts a comment. */
function parseValue(text: string): string | number {
  const quote = text.startsWith('""') && text.indexOf('""', 2) > 0 ? '""' : '"';
  const end = text.lastIndexOf(quote);
  if (text.startsWith(quote) && end > 0) return text.slice(quote.length, end);
  const word = text.split("#", 1).join("").trim();
  const number = word.startsWith("-") ? -Number(word.slice(1)) : Number(word);
  return word === "" || Number.isNaN(number) ? word : number;
}

/** The empty container in which `part` can be looked up. */
const containerFor = (part: PathPart): SiemensProtocolValue => (typeof part === "number" ? [] : {});

/**
 * Sets a nested value, and returns how many array items that added, which may be at most `room`. Returns undefined if
 * the path conflicts with an earlier setting.
 */
function assign(
  protocol: SiemensProtocol,
  path: readonly PathPart[],
  value: string | number,
  room: number,
): number | undefined {
  let node: SiemensProtocolValue = protocol;
  let slots = 0;
  for (const [index, part] of path.entries()) {
    const next = path[index + 1];
    const child = (existing: SiemensProtocolValue | undefined): SiemensProtocolValue =>
      next === undefined ? value : (existing ?? containerFor(next));
    if (typeof part === "number" && Array.isArray(node)) {
      slots += Math.max(0, part + 1 - node.length);
      if (slots > room)
        throw new Defect(`its protocol has over ${counted(MAX_ARRAY_ITEMS, "array item")}, which is the limit`);
      while (node.length < part) node.push(null);
      node[part] = child(node[part]);
      node = node[part];
    } else if (typeof part === "string" && typeof node === "object" && node !== null && !Array.isArray(node)) {
      node[part] = child(Object.hasOwn(node, part) ? node[part] : undefined);
      node = node[part];
    } else {
      return undefined;
    }
  }
  return slots;
}

/** Reads the ASCCONV block of a text, if it has one. */
export function findProtocol(text: string): SiemensProtocol | undefined {
  const start = text.indexOf(PROTOCOL_START);
  if (start < 0) return undefined;
  const end = text.indexOf(PROTOCOL_END, start);
  if (end < 0) throw new Defect("its ASCCONV protocol is cut off");
  const protocol: SiemensProtocol = {};
  let room = MAX_ARRAY_ITEMS;
  for (const line of text.slice(start, end).split(/[\r\n]+/)) {
    const equals = line.indexOf("=");
    // `__attribute__.size` is the capacity of an array in the scanner, not a setting.
    if (equals < 0 || line.trimStart().startsWith("#") || line.includes(".__attribute__.")) continue;
    const path = parsePath(line.slice(0, equals).trim());
    const slots = path && assign(protocol, path, parseValue(line.slice(equals + 1).trim()), room);
    if (slots === undefined)
      throw new Defect(`its protocol has the unreadable line ${JSON.stringify(line.slice(0, 80))}`);
    room -= slots;
  }
  return protocol;
}
