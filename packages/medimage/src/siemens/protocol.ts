import { counted, LIMITS } from "@frametree/base";
import { Defect } from "../defect.ts";

/** A value of a Siemens protocol. The scanner leaves out zeros and defaults, which are null in an array. */
export type SiemensProtocolValue = string | number | null | SiemensProtocolValue[] | SiemensProtocol;

/** The ASCCONV settings of a Siemens scan: `sSliceArray.asSlice[0].dThickness = 3` as nested values. */
export interface SiemensProtocol {
  [name: string]: SiemensProtocolValue | undefined;
}

export const PROTOCOL_START = "### ASCCONV BEGIN";
const PROTOCOL_END = "### ASCCONV END";

/** So that `a[999999999] = 1` cannot take all the memory. */
const MOST_SLOTS = 1_000_000;

type Step = string | number;

function stepsOf(name: string): Step[] | undefined {
  const steps = name.split(/\.|(?=\[)/).map((step) => (/^\[\d+\]$/.test(step) ? Number(step.slice(1, -1)) : step));
  const isValid = steps.every((step) => typeof step === "number" || (/^\w+$/.test(step) && step !== "__proto__"));
  return isValid && steps.length <= LIMITS.nesting ? steps : undefined;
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

/** Puts a value in place, and gives how many array slots that made, or `undefined` if the place is of another kind. */
function assign(
  protocol: SiemensProtocol,
  steps: readonly Step[],
  value: string | number,
  room: number,
): number | undefined {
  let node: SiemensProtocolValue = protocol;
  let slots = 0;
  for (const [index, step] of steps.entries()) {
    const next = steps[index + 1];
    const made: SiemensProtocolValue = next === undefined ? value : typeof next === "number" ? [] : {};
    const keep = (old: SiemensProtocolValue | undefined): SiemensProtocolValue =>
      next === undefined ? made : (old ?? made);
    if (typeof step === "number" && Array.isArray(node)) {
      slots += Math.max(0, step + 1 - node.length);
      if (slots > room)
        throw new Defect(`its protocol has over ${counted(MOST_SLOTS, "array item")}, which is the limit`);
      while (node.length < step) node.push(null);
      node[step] = keep(node[step]);
      node = node[step];
    } else if (typeof step === "string" && typeof node === "object" && node !== null && !Array.isArray(node)) {
      node[step] = keep(Object.hasOwn(node, step) ? node[step] : undefined);
      node = node[step];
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
  let room = MOST_SLOTS;
  for (const line of text.slice(start, end).split(/[\r\n]+/)) {
    const equals = line.indexOf("=");
    // `__attribute__.size` gives the room that the scanner has for an array, which is no setting.
    if (equals < 0 || line.trimStart().startsWith("#") || line.includes(".__attribute__.")) continue;
    const steps = stepsOf(line.slice(0, equals).trim());
    const slots = steps && assign(protocol, steps, parseValue(line.slice(equals + 1).trim()), room);
    if (slots === undefined)
      throw new Defect(`its protocol has the unreadable line ${JSON.stringify(line.slice(0, 80))}`);
    room -= slots;
  }
  return protocol;
}
