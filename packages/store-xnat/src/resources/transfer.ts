import {
  createReadStream,
  createWriteStream,
  existsSync,
  lstatSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { FormatError, mapConcurrently, UsageError } from "@frametree/base";
import { LastingFault, type LocalFile, type OnBytes, type RemoteFile } from "@frametree/core";
import { unpackArchive, Zip } from "@frametree/formats";
import { encodePath } from "../encoding/uris.ts";
import { GONE } from "../requests/reply-errors.ts";
import type { XnatClient } from "../requests/xnat-client.ts";

/** What a transfer to or from one resource needs. */
export interface TransferTarget {
  readonly client: XnatClient;
  /** The resource's URL. */
  readonly path: string;
  /** The folder of the resource that a download's files are named from, with its final `/`. */
  readonly folder?: string;
  readonly onBytes: OnBytes;
  scratch<T>(work: (folder: string) => Promise<T>): Promise<T>;
}

/** Up to this many files are quicker one by one than in a zip. */
export const MOST_FILES_FETCHED_SINGLY = 4;
/** A file this large is not worth a copy on disk to save a request. */
const LARGE = 16 * 2 ** 20;
const AT_ONCE = 8;

/** In a zip, a resource's files are in the first folder `files` below `resources/LABEL`. */
function filesFolder(root: string): string | undefined {
  let folder = root;
  while (!/\/resources\/[^/]+\/files$/.test(folder.slice(root.length))) {
    const [only, ...others] = readdirSync(folder, { withFileTypes: true });
    if (!only?.isDirectory() || others.length > 0) return undefined;
    folder = join(folder, only.name);
  }
  return folder;
}

/** Extracts the wanted files that are in the resource's zip. The zip may be truncated, lack files or rename them. */
function downloadZip(target: TransferTarget, files: readonly RemoteFile[], into: string): Promise<void> {
  return target.scratch(async (scratch) => {
    const saveAs = join(scratch, "files.zip");
    const unpacked = join(scratch, "files");
    const maxBytes = files.reduce((sum, { size }) => sum + size, 2 ** 20);
    const { client, path, onBytes } = target;
    try {
      const call = { path: `${path}/files`, query: { format: "zip" }, saveAs, onBytes, allow: GONE, retries: 1 };
      if (GONE.includes((await client.send(call)).status)) return;
      await unpackArchive(Zip.wrap({ ".zip": saveAs }), unpacked, { maxBytes });
    } catch (error) {
      if (error instanceof FormatError || error instanceof LastingFault) return;
      throw error;
    }
    const from = filesFolder(unpacked);
    if (from === undefined) return;
    for (const { path } of files) {
      const source = join(from, path);
      if (lstatSync(source, { throwIfNoEntry: false })?.isFile()) renameSync(source, join(into, path));
    }
  });
}

/** A file that the server no longer has is left out, for the caller's check to find. */
export async function download(
  target: TransferTarget,
  files: readonly RemoteFile[],
  into: string,
  isAll: boolean,
): Promise<void> {
  const { client, onBytes, folder = "" } = target;
  for (const { path } of files) rmSync(join(into, path), { force: true });
  const isWorthZipping = isAll && files.length > MOST_FILES_FETCHED_SINGLY && files.every(({ size }) => size < LARGE);
  if (isWorthZipping) await downloadZip(target, files, into);
  const remaining = files.filter(({ path }) => !existsSync(join(into, path)));
  await mapConcurrently(remaining, AT_ONCE, ({ path }) =>
    client.send({
      path: `${target.path}/files/${encodePath(folder + path)}`,
      saveAs: join(into, path),
      onBytes,
      allow: GONE,
    }),
  );
}

/** XNAT stores these without listing them. */
export function refuseReservedNames(paths: readonly string[], uri: string): void {
  const reserved = paths.find((path) => /_catalog\.xml$|(^|\/)\.~lock-|\\/.test(path));
  if (reserved !== undefined)
    throw new UsageError(`XNAT cannot keep a file named "${reserved}", meant for ${uri}; rename it, or store a zip.`);
}

/** Entries are deflated, as XNAT cannot read a stored one whose size comes after it. */
async function writeZip(files: readonly LocalFile[], path: string): Promise<void> {
  const { ZipFile } = (await import("yazl")).default;
  const zip = new ZipFile();
  const output = createWriteStream(path);
  zip.on("error", (error) => output.destroy(error));
  for (const { source, path } of files) zip.addFile(source, path, { compressionLevel: 1 });
  zip.end();
  await pipeline(zip.outputStream, output);
}

/** Sends a lone or large file as it is, where its name and size allow, and the others in one zip. */
export async function upload(target: TransferTarget, files: readonly LocalFile[]): Promise<void> {
  const put = (name: string, source: string, extra: Readonly<Record<string, string>> = {}): Promise<unknown> => {
    const type = extra.extract ? "application/zip" : "application/octet-stream";
    const body = {
      type,
      length: statSync(source).size,
      open: () => createReadStream(source, { highWaterMark: 1 << 18 }),
    };
    const query = { inbody: "true", overwrite: "true", ...extra };
    return target.client.write("PUT", { path: `${target.path}/files/${name}`, query, body, onBytes: target.onBytes });
  };
  const isSentAlone = ({ path, size }: LocalFile): boolean =>
    /^[\w./-]+$/.test(path) && size > 0 && (files.length === 1 || size >= LARGE);
  // One at a time, because one of two simultaneous uploads to a resource fails.
  for (const { path, source } of files.filter(isSentAlone)) await put(path, source);
  const rest = files.filter((file) => !isSentAlone(file));
  if (rest.length === 0) return;
  await target.scratch(async (scratch) => {
    await writeZip(rest, join(scratch, "upload.zip"));
    await put("upload.zip", join(scratch, "upload.zip"), { extract: "true" });
  });
}
