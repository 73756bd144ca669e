import { warn } from "@frametree/base";
import {
  documentPrefix,
  type ProvenanceReader,
  type RemoteEntry,
  type RemoteListing,
  type TreeRow,
} from "@frametree/core";
import { DamageError, explainDownload } from "../resources/damage.ts";

/** Reads entries through the store's cache of listings. */
export interface FileReader {
  list(entry: RemoteEntry): Promise<RemoteListing | undefined>;
  read(entry: RemoteEntry, path: string): Promise<string | undefined>;
}

function warnOfDamage(error: unknown): undefined {
  if (!(error instanceof DamageError)) throw error;
  warn(error.message);
  return undefined;
}

/** Reads each row's documents from one of its resources. One that XNAT has lost reads as empty, which is damaged. */
export function documentReader(files: FileReader, uriOf: (row: TreeRow) => string): ProvenanceReader {
  return {
    async listProvenance(row, frameset) {
      const prefix = documentPrefix(frameset);
      const listing = await files.list({ row, uri: uriOf(row) }).catch(warnOfDamage);
      const own = listing?.files.filter(({ path }) => path.startsWith(prefix)) ?? [];
      return own.map(({ path }) => path.slice(prefix.length));
    },
    getProvenance: (row, frameset, name) =>
      files
        .read({ row, uri: uriOf(row) }, documentPrefix(frameset) + name)
        .catch(explainDownload)
        .catch((error: unknown) => warnOfDamage(error) ?? ""),
  };
}
