import type { DicomDataset } from "../dicom/dataset.ts";
import { groupOf } from "../dicom/dictionary.ts";
import { decodeUnlabelled } from "../dicom/text.ts";
import { type CsaHeader, parseCsa } from "./csa.ts";
import { findProtocol, PROTOCOL_START, type SiemensProtocol } from "./protocol.ts";

/** What a Siemens scanner keeps in private elements. Each part is `undefined` where the file has none. */
export interface SiemensHeaders {
  readonly image: CsaHeader | undefined;
  readonly series: CsaHeader | undefined;
  readonly protocol: SiemensProtocol | undefined;
}

const CSA_GROUP = 0x0029;
const XA_GROUP = 0x0021;

function readCsaElement(dataset: DicomDataset, offset: number): CsaHeader | undefined {
  const tag = dataset.privateTag(CSA_GROUP, "SIEMENS CSA HEADER", offset);
  const bytes = tag === undefined ? undefined : dataset.bytes(tag);
  return bytes?.length ? parseCsa(bytes) : undefined;
}

/** XA keeps the protocol in (0021,xx19). It is found by content, as implicit VR hides the private sequence around it. */
function xaProtocolText(dataset: DicomDataset): string {
  for (const item of dataset.walk()) {
    const candidates = item.tags.filter((tag) => groupOf(tag) === XA_GROUP).map((tag) => item.bytes(tag));
    const bytes = candidates.find((found) => found?.includes(PROTOCOL_START));
    if (bytes) return decodeUnlabelled(bytes.subarray(bytes.indexOf(PROTOCOL_START)));
  }
  return "";
}

export function parseSiemensHeaders(dataset: DicomDataset): SiemensHeaders {
  const image = readCsaElement(dataset, 0x10);
  const series = readCsaElement(dataset, 0x20);
  const text = series?.tags.MrPhoenixProtocol?.[0] ?? series?.tags.MrProtocol?.[0] ?? xaProtocolText(dataset);
  return { image, series, protocol: findProtocol(String(text)) };
}
