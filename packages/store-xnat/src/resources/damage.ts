// Files that XNAT's catalogs list wrongly, or cannot list. They are neither there nor gone, and spoil only their cell.

import { FormatError, listed } from "@frametree/base";
import type { RemoteListing, StoredFileSet } from "@frametree/core";
import { LastingFault, selectFiles, WrongContent } from "@frametree/core";
import { GONE, StatusError } from "../requests/reply-errors.ts";

const REMEDY = `ask the project's owner to upload the files again, or to press "Update File Data" under "Manage Files" in XNAT`;

export class DamageError extends FormatError {
  /** `problem` is a clause that names the resource by its URI, which has the session's label. */
  constructor(problem: string, remedy = REMEDY, cause?: unknown) {
    super(`${problem}; ${remedy}.`, { kind: "unreachable", cause });
  }
}

/** Throws the error of a download again, as a `DamageError` if the server keeps sending other files than it lists. */
export function explainDownload(error: unknown): never {
  const fault = error instanceof LastingFault ? error.cause : undefined;
  if (!(fault instanceof WrongContent)) throw error;
  throw new DamageError(`${fault.message}, so a file is lost or its catalog is out of date`, REMEDY, error);
}

/** For `catch`, where damage is reported later, when the files are needed. */
export function ignoreDamage(error: unknown): undefined {
  if (error instanceof DamageError) return undefined;
  throw error;
}

/** For `catch`. XNAT refuses a whole listing if one of its resources is gone, or has a catalog that cannot be read. */
export function ignoreNotFound(error: unknown): undefined {
  if (error instanceof StatusError && GONE.includes(error.status)) return undefined;
  throw error;
}

/** Throws if the item has a file that its catalog lists and the server lacks. Other items of the resource are sound. */
export function refuseLostFiles(item: StoredFileSet, listing: RemoteListing | undefined): void {
  if (!listing?.lost?.length) return;
  const paths = selectFiles(item, listing.files).files.map(({ path }) => path);
  const lost = listing.lost.filter((path) => paths.includes(path));
  if (lost.length > 0)
    throw new DamageError(`The catalog of ${item.uri} lists ${listed(lost, 3)}, which XNAT has lost`);
}
