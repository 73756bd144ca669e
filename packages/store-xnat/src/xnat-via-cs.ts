import { constants, existsSync, rmSync, statSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { type DownloadOptions, listFolder, type RemoteEntry, type RemoteFile } from "@frametree/core";
import { checksumOfFile } from "@frametree/formats";
import { parseUri } from "./entries.ts";
import type { XnatSettings } from "./settings.ts";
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
    const { own, unnamed } = await this.#foldersOf(entry);
    const left: RemoteFile[] = [];
    for (const file of files) {
      // A session's mount does not say whose it is, and only a checksum can show that.
      const folders = file.checksum ? [...own, ...unnamed] : own;
      if (await copyFirst(folders, file, join(options.folder, file.path))) options.onBytes(file.size);
      else left.push(file);
    }
    if (left.length === 0) return;
    await super.downloadFiles(entry, left, { ...options, isAll: options.isAll && left.length === files.length });
  }

  async #foldersOf({ row, uri }: RemoteEntry): Promise<{ own: string[]; unnamed: string[] }> {
    const { scan, label } = parseUri(uri);
    const item = await this.project.itemOf(row);
    if (item?.level !== "session") {
      const parent = item?.level === "subject" ? join("subjects", item.label) : "resources";
      return { own: [join(this.#mount, parent, label)], unnamed: [] };
    }
    const inside = scan === undefined ? join("RESOURCES", label) : join("SCANS", scan, label);
    const arcs = existsSync(join(this.#mount, item.label))
      ? [""]
      : listFolder(this.#mount).flatMap(({ name }) => (/^arc\d+$/.test(name) ? name : []));
    return {
      own: arcs.map((arc) => join(this.#mount, arc, item.label, inside)),
      unnamed: [join(this.#mount, inside)],
    };
  }
}

/** Copies a file from the first folder that has it as the server lists it, and says whether one had. */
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
