import { StoreError } from "@frametree/base";
import type { TreeRow } from "../../tree/row.ts";
import type { StoredFileSet } from "../contract/items.ts";

/** A set of files that a server keeps under one name, such as an XNAT resource. With no row, it is the dataset's. */
export interface RemoteEntry {
  readonly row?: TreeRow;
  readonly uri: string;
}

/** A file as the server lists it. */
export interface RemoteFile {
  /** Within its entry, with `/` between folders. */
  readonly path: string;
  readonly size: number;
  /** `md5:` and hex digits, if the server has it. */
  readonly checksum?: string;
}

/** The files of an entry. */
export interface RemoteListing {
  /** Changes when the entry is deleted and made again. */
  readonly id: string;
  readonly files: readonly RemoteFile[];
  /** @internal The paths of those files that the server lists although it does not have them. */
  readonly lost?: readonly string[];
}

/** A file of this machine, with the name that it is to have in an entry. */
export interface LocalFile extends Required<RemoteFile> {
  readonly source: string;
}

/** Counts bytes as they move. */
export type OnBytes = (count: number) => void;

/** Where `downloadFiles` puts the files. */
export interface DownloadOptions {
  /** Each file goes to its path under this one, whose sub-folders exist. */
  readonly folder: string;
  /** Whether the entry has no other files, so that it may be fetched as one archive. */
  readonly isAll: boolean;
  readonly onBytes: OnBytes;
}

/** How a remote store uses the network and the disk. */
export interface RemoteStoreOptions {
  /** The cache is the folder `remote` in this one. The default is `cache` in the user's frametree home. */
  readonly cache?: string;
  /** The size above which the least recently used files are dropped. The default is `50G`. */
  readonly cacheLimit?: string;
  /** How many requests may run at once. */
  readonly connections?: number;
  /** How many times to try again after a `PassingFault`. */
  readonly retries?: number;
  /** The seconds before the first retry. Each later one waits twice as long, up to a minute. */
  readonly retryDelay?: number;
}

/** The requests that a subclass of `RemoteStore` implements. They are documented there. */
export interface RemoteServer {
  getChecksums(entry: RemoteEntry): Promise<RemoteListing | undefined>;
  downloadFiles(entry: RemoteEntry, files: readonly RemoteFile[], options: DownloadOptions): Promise<void>;
  createFilesetEntry(entry: RemoteEntry, item?: StoredFileSet): Promise<void>;
  uploadFiles(entry: RemoteEntry, files: readonly LocalFile[], onBytes: OnBytes): Promise<void>;
  deleteFiles(entry: RemoteEntry, paths?: readonly string[]): Promise<boolean>;
  refresh(row?: TreeRow): void;
}

export const remotePaths = (files: readonly RemoteFile[]): string[] => files.map(({ path }) => path);

/** Refuses a listing with a name that could lead out of the folder that it is downloaded to. */
export function checkedListing(entry: RemoteEntry, listing: RemoteListing | undefined): RemoteListing | undefined {
  const bad = listing?.files.find(({ path }) => path.split("/").some((part) => /^\.{0,2}$|\0/.test(part)));
  if (!bad) return listing;
  throw new StoreError(
    `The server lists a file "${bad.path}" in ${entry.uri}, which is no safe name; rename it there.`,
  );
}
