import {
  canonicalJson,
  checksumOfText,
  couldNot,
  FormatError,
  FrameTreeError,
  isSystemError,
  kindOf,
  messageOf,
  withoutFullStop,
} from "@frametree/base";
import type { Checksums, Datatype, FieldValue } from "@frametree/formats";
import { digestOfField, digestOfFiles, fieldToJson } from "@frametree/formats";
import type { Stored } from "../store/contract/items.ts";
import type { Store } from "../store/contract/roles.ts";
import type { OutputRecord } from "./schema.ts";

/** What an item holds now. */
export interface Content {
  readonly digest: string;
  readonly files?: Checksums;
  readonly value?: FieldValue;
}

export const fieldContent = (value: FieldValue): Content => ({ digest: digestOfField(value), value });
export const filesContent = (files: Checksums): Content => ({ digest: digestOfFiles(files), files });

/** Whether an error of `readContent` is a fault of that one item, and not of the whole store. */
export const isUnreadable = (error: unknown): boolean => error instanceof FormatError || isOutOfReach(error);

/** Whether an error means that one item's data may well be sound, but cannot be read here and now. */
export function isOutOfReach(error: unknown): boolean {
  if (error instanceof FormatError && error.kind === "unreachable") return true;
  // A server that is down is no fault of one item, but a file that somebody has closed to us is.
  const cause = error instanceof FrameTreeError ? error.cause : error;
  return isSystemError(cause) && (cause === error || kindOf(cause) === "no-access");
}

/** The reason of a cell for such an error. */
export function whyOutOfReach(error: unknown): string {
  const path = isSystemError(error) && "path" in error ? error.path : "it";
  return withoutFullStop(messageOf(couldNot(`read ${path}`, error, "ask its owner for access, or check the disk")));
}

/**
 * Reads what is stored at a place now, or returns undefined if nothing is. A field that is not of `datatype` has a
 * digest but no value. With `reread`, no cached checksum is trusted.
 */
export async function readContent(
  store: Pick<Store, "checksums" | "getField">,
  stored: Stored,
  datatype: Datatype,
  reread = false,
): Promise<Content | undefined> {
  if (stored.kind === "fileset") {
    const files = await store.checksums(stored, reread);
    return files && filesContent(files);
  }
  const raw = await store.getField(stored);
  if (raw === undefined) return undefined;
  try {
    if (datatype.kind === "field") return fieldContent(datatype.parse(raw));
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
  }
  return { digest: checksumOfText(canonicalJson({ raw })) };
}

/** Content in the form that records hold. */
export function contentRecord({ digest, files, value }: Content): Pick<OutputRecord, "digest" | "files" | "value"> {
  return { digest, files, value: value === undefined ? undefined : fieldToJson(value) };
}
