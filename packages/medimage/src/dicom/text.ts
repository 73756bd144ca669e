import { isAscii, isUtf8 } from "node:buffer";
import { convertBytes } from "dicom-character-set";
import { Defect } from "../io/defect.ts";

export const UTF8 = "ISO_IR 192";
const ESCAPE = 0x1b;

/** VRs whose text is in the data set's character set. The rest are ASCII. */
export const LOCAL_TEXT_VRS: ReadonlySet<string> = new Set(["LO", "LT", "PN", "SH", "ST", "UC", "UT"]);

/** Whether text reads the same in every character set. */
export const isPlain = (bytes: Buffer): boolean => isAscii(bytes) && !bytes.includes(ESCAPE);

/** For text of no stated character set, which scanners write in UTF-8 or Latin-1. */
export const decodeUnlabelled = (bytes: Buffer): string => bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");

/** `characterSet` returns the value of SpecificCharacterSet. It is called only for text that is not plain ASCII. */
export function decodeText(bytes: Buffer, vr: string, characterSet: () => string): string {
  if (isPlain(bytes)) return bytes.toString("latin1");
  // "ISO IR 100" and "ISO-IR 100" are common misspellings.
  const name = LOCAL_TEXT_VRS.has(vr) ? characterSet().replace(/ISO[ -]?IR[ _-]?/g, "ISO_IR ") : "";
  if (name === "" || name === "ISO_IR 6") return decodeUnlabelled(bytes);
  try {
    // Writers switch back to ASCII whether or not they have declared it.
    return convertBytes(name.includes("2022") ? `${name}\\ISO 2022 IR 6` : name, bytes, { vr });
  } catch (cause) {
    throw new Defect(`its text cannot be read in the character set ${JSON.stringify(name)}`, { cause });
  }
}
