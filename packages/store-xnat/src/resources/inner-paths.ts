// A file or folder inside a resource is an entry of its own, with a listing that is a part of the resource's.

import type { RemoteEntry, RemoteListing } from "@frametree/core";
import { extensionOf } from "@frametree/formats";
import { parseUri } from "../encoding/uris.ts";

const stemOf = (path: string): string => path.slice(0, path.length - extensionOf(path).length);

/** The folder of the resource that the entry's files are named from, with its final `/`. */
export function innerFolder({ files }: RemoteListing, inside: string): string {
  const isFolder = files.some(({ path }) => path.startsWith(`${inside}/`));
  return isFolder ? `${inside}/` : inside.replace(/[^/]*$/, "");
}

/** All that is in a folder, or else a file with those of its stem. A file may be named without its extension. */
export function innerListing(listing: RemoteListing, inside: string): RemoteListing {
  const folder = innerFolder(listing, inside);
  const stem = listing.files.some(({ path }) => path === inside) ? stemOf(inside) : inside;
  const belongs = (path: string): boolean =>
    folder === `${inside}/` ? path.startsWith(folder) : stemOf(path) === stem;
  const shorten = (path: string): string => path.slice(folder.length);
  return {
    id: listing.id,
    files: listing.files.filter(({ path }) => belongs(path)).map((file) => ({ ...file, path: shorten(file.path) })),
    lost: listing.lost?.filter(belongs).map(shorten),
  };
}

/** The resource that an entry is, or is inside. */
export function wholeResource({ row, uri }: RemoteEntry): RemoteEntry {
  const { inside } = parseUri(uri);
  return { row, uri: inside === undefined ? uri : uri.slice(0, -`/files/${inside}`.length) };
}
