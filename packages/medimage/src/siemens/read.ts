import { Defect, parsing } from "../io/defect.ts";
import type { CsaHeader } from "./csa.ts";
import type { SiemensProtocol } from "./protocol.ts";

/** Reads a CSA header that is kept apart from its DICOM file. For one inside, use the file's `siemens()`. */
export function readCsa(bytes: Uint8Array): Promise<CsaHeader> {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return parsing("The data", "a Siemens CSA header", async () => (await import("./csa.ts")).parseCsa(buffer));
}

/** Reads the ASCCONV block of any text that holds one, such as a protocol export or the header of raw data. */
export function readAscconv(text: string): Promise<SiemensProtocol> {
  return parsing("The text", "a Siemens protocol", async () => {
    const protocol = (await import("./protocol.ts")).findProtocol(text);
    if (!protocol) throw new Defect("it has no ASCCONV block");
    return protocol;
  });
}
