import { META_GROUP, PREAMBLE, VRS } from "./encoding.ts";

const MARK = "DICM";
/** The elements that can open a file are short codes and numbers. */
const MAX_FIRST_VALUE_BYTES = 128;

/** Without a preamble, a file must start with a low-numbered element of group 2 or 8. Every DICOM file has one. */
function opensWithElement(bytes: Buffer): boolean {
  if (bytes.length < 8) return false;
  const isExplicit = VRS.has(bytes.toString("latin1", 4, 6));
  const isEarly = (group: number, element: number): boolean => (group === META_GROUP || group === 8) && element <= 0x20;
  if (isExplicit && isEarly(bytes.readUInt16BE(0), bytes.readUInt16BE(2))) return true;
  const length = bytes.readUInt32LE(4);
  const isShort = length > 0 && length <= MAX_FIRST_VALUE_BYTES && length % 2 === 0;
  return isEarly(bytes.readUInt16LE(0), bytes.readUInt16LE(2)) && (isExplicit || isShort);
}

/** The offset of the first element, given the start of a file. Returns undefined if the file is not DICOM. */
export function startOfElements(bytes: Buffer): number | undefined {
  for (const offset of [PREAMBLE, 0]) {
    const end = offset + MARK.length;
    if (bytes.toString("latin1", offset, end) === MARK) return end;
  }
  return opensWithElement(bytes) ? 0 : undefined;
}
