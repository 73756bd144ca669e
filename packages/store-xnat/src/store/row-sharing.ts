import { mapValues } from "@frametree/base";
import type { RowSharing, Stored } from "@frametree/core";
import { borrowerOf, splitBorrower } from "../project/sharing.ts";
import type { StoreContext } from "./context.ts";
import { documentReader } from "./documents.ts";
import { ownersDocumentsUri } from "./recorded.ts";

/** A derivative's URI ends in its label. */
function lentPlace(item: Stored): Stored {
  const uri = item.uri.replace(/[^/]*$/, (label) => splitBorrower(label).plain);
  if (item.kind === "field") return { ...item, uri, isLent: true };
  const members = mapValues(item.members, (member) => uri + member.slice(item.uri.length));
  return { ...item, uri, members, isLent: true };
}

export function createRowSharing({ project, files }: StoreContext): RowSharing {
  const lender = documentReader(files, (row) => ownersDocumentsUri(project, row));
  return {
    project: () => project.realId,
    lenderOf: (row) => (borrowerOf(project, row) === undefined ? undefined : lender),
    lentPlace,
  };
}
