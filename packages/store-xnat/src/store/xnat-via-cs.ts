import { constants, existsSync, rmSync, statSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { type DownloadOptions, listFolder, type RemoteEntry, type RemoteFile } from "@frametree/core";
import { checksumOfFile } from "@frametree/formats";
import { parseUri } from "../encoding/uris.ts";
import { innerFolder, wholeResource } from "../resources/inner-paths.ts";
import type { XnatSettings } from "../settings/options.ts";
import { XnatStore } from "./xnat-store.ts";

/**
 * An XNAT project as a job of the Container Service sees it. The listings come from the server, as a folder of the
 * archive also holds catalogs and unlisted files; each listed file is read from the mount if it is there as listed.
 */
export class XnatViaCS extends XnatStore {
  readonly #mount: string;

  /** `mount` is the folder of the project, or of one of its sessions. */
  constructor(name: string, project: string, settings: XnatSettings, mount = "/input") {
    super(name, project, settings);
    this.#mount = mount;
  }

  override async downloadFiles(
    entry: RemoteEntry,
    files: readonly RemoteFile[],
    options: DownloadOptions,
  ): Promise<void> {
    const { own, unnamed } = await this.#findFolders(entry);
    const left: RemoteFile[] = [];
    for (const file of files) {
      // A mounted session's path does not say which session it is, so its files are trusted only with a checksum.
      const folders = file.checksum ? [...own, ...unnamed] : own;
      if (await copyFirst(folders, file, join(options.folder, file.path))) options.onBytes(file.size);
      else left.push(file);
    }
    if (left.length === 0) return;
    await super.downloadFiles(entry, left, { ...options, isAll: options.isAll && left.length === files.length });
  }

  async #findFolders({ row, uri }: RemoteEntry): Promise<{ own: string[]; unnamed: string[] }> {
    const { scan, assessor, label, inside: innerPath } = parseUri(uri);
    const item = await this.project.findItem(row);
    if (item?.level !== "session") {
      const parent = item?.level === "subject" ? join("subjects", item.label) : "resources";
      return { own: [join(this.#mount, parent, label)], unnamed: [] };
    }
    let inside = scan === undefined ? join("RESOURCES", label) : join("SCANS", scan, label);
    if (assessor !== undefined) {
      const listing = await this.listFiles(wholeResource({ row, uri }));
      inside = join("ASSESSORS", assessor, label, listing && innerPath ? innerFolder(listing, innerPath) : "");
    }
    const arcs = existsSync(join(this.#mount, item.label)) ? [""] : listArcs(this.#mount);
    return {
      own: arcs.map((arc) => join(this.#mount, arc, item.label, inside)),
      unnamed: [join(this.#mount, inside)],
    };
  }
}

/** A project's archive keeps its sessions in folders named `arc001`, `arc002` and so on. */
function listArcs(folder: string): string[] {
  return listFolder(folder)
    .map(({ name }) => name)
    .filter((name) => /^arc\d+$/.test(name));
}

/** Copies a file from the first folder in which its size and checksum match. Returns false if there is none. */
async function copyFirst(folders: readonly string[], file: RemoteFile, target: string): Promise<boolean> {
  for (const source of folders.map((folder) => join(folder, file.path))) {
    if (!existsSync(source) || statSync(source).size !== file.size) continue;
    if (file.checksum && (await checksumOfFile(source)) !== file.checksum) continue;
    rmSync(target, { force: true });
    await copyFile(source, target, constants.COPYFILE_FICLONE);
    return true;
  }
  return false;
}
