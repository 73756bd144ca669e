import { FormatError, groupBy, mapConcurrently, remembered } from "@frametree/base";
import type { IncomingItem, Leaf } from "@frametree/core";

/** By DICOM modality, how XNAT's types begin. The first that a session has a scan of gives the session's type. */
const TYPE_PREFIXES = new Map([
  ["PT", "pet"],
  ["MR", "mr"],
  ["CT", "ct"],
  ["XA", "xa"],
  ["US", "us"],
  ["CR", "cr"],
  ["DX", "dx"],
  ["MG", "mg"],
  ["NM", "nm"],
]);
const OTHER_PREFIX = "otherDicom";
/** For data that do not say what they are. */
const USUAL_PREFIX = "mr";

/** The type of a session that has scans of these modalities. */
function sessionType(modalities: readonly string[]): string {
  if (modalities.includes("PT") && modalities.includes("MR")) return "xnat:petmrSessionData";
  const known = [...TYPE_PREFIXES].find(([modality]) => modalities.includes(modality));
  const otherwise = modalities.length > 0 ? OTHER_PREFIX : USUAL_PREFIX;
  return `xnat:${known?.[1] ?? otherwise}SessionData`;
}

/** The type of a scan. One of unknown modality is taken to be like its session. */
export function scanType(modality: string | undefined, typeOfSession: string): string {
  if (modality !== undefined) return `xnat:${TYPE_PREFIXES.get(modality) ?? OTHER_PREFIX}ScanData`;
  const like = [...TYPE_PREFIXES.values(), OTHER_PREFIX].find(
    (prefix) => typeOfSession === `xnat:${prefix}SessionData`,
  );
  return `xnat:${like ?? USUAL_PREFIX}ScanData`;
}

/** An image's modality, from its header or sidecar, or else from a BIDS folder or suffix in its path. */
async function readModality({ original, readMetadata }: IncomingItem): Promise<string | undefined> {
  const isImage = original.format.lineage.some(({ name }) => /^(medimage\/|application\/dicom)/.test(name));
  if (!isImage) return undefined;
  const metadata = await readMetadata(["Modality"]).catch((error: unknown) => {
    if (error instanceof FormatError) return undefined;
    throw error;
  });
  const stated = metadata?.Modality;
  if (typeof stated === "string" && stated !== "") return stated.toUpperCase().replace("PET", "PT");
  if (/(^|[/_])pet([/_]|$)/i.test(original.path)) return "PT";
  if (/(^|[/_])ct([/_]|$)/i.test(original.path)) return "CT";
  return /^(anat|func|dwi|fmap|perf)\//.test(original.path) ? "MR" : undefined;
}

/** The modalities of the scans that an export brings. Each is read only if its scan or session has to be created. */
export class Modalities {
  readonly #byLeaf: ReadonlyMap<string, IncomingItem[]>;
  readonly #known = new Map<IncomingItem, Promise<string | undefined>>();

  constructor(scans: readonly IncomingItem[] = []) {
    this.#byLeaf = groupBy(scans, ({ place }) => place.row.leaves[0].labels.join("/"));
  }

  async sessionType({ labels }: Leaf): Promise<string> {
    const modalities = await mapConcurrently(this.#byLeaf.get(labels.join("/")) ?? [], 4, (scan) => this.#read(scan));
    return sessionType(modalities.filter((modality) => modality !== undefined));
  }

  async ofScan({ row, path }: IncomingItem["place"]): Promise<string | undefined> {
    const scan = this.#byLeaf.get(row.leaves[0].labels.join("/"))?.find(({ place }) => place.path === path);
    return scan && this.#read(scan);
  }

  #read(scan: IncomingItem): Promise<string | undefined> {
    return remembered(this.#known, scan, () => readModality(scan));
  }
}
