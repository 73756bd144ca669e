import { createHash } from "node:crypto";
import { closeSync, mkdirSync, openSync, readdirSync, readSync, statSync, writeFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { unlessAbsent } from "@frametree/base";
import { escapeXml } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import type { Item, Resource } from "../model/items.ts";
import { topItemOf } from "../model/items.ts";
import type { XnatSwitches } from "../model/switches.ts";

const RESOURCES_FOLDER = { project: "resources", subject: "", session: "RESOURCES", scan: "", assessor: "" };

/** Names that XNAT keeps for itself in a resource's folder. */
export const isReserved = (path: string): boolean => /_catalog\.xml$|^\.~lock-/.test(basename(path));

/** The size of a file, if there is one at that path. */
export function readSize(file: string): number | undefined {
  const stats = unlessAbsent(() => statSync(file));
  return stats?.isFile() ? stats.size : undefined;
}

/** The relative paths of all files beneath a folder. */
export function listFilesUnder(folder: string): string[] {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .sort();
}

const block = Buffer.allocUnsafe(1 << 18);

export function computeMd5(file: string): string {
  const hash = createHash("md5");
  const descriptor = openSync(file, "r");
  try {
    for (let length = readSync(descriptor, block); length > 0; length = readSync(descriptor, block)) {
      hash.update(block.subarray(0, length));
    }
    return hash.digest("hex");
  } finally {
    closeSync(descriptor);
  }
}

/** `path` in `folder`, refusing one that would lead anywhere else. */
export function joinInside(folder: string, path: string): string {
  if (path.split("/").some((segment) => ["", ".", ".."].includes(segment))) {
    throw new HttpError(400, `"${path}" is not a path inside a folder.`);
  }
  return join(folder, path);
}

export function catalogXml({ label, catalog }: Resource): string {
  const entries = Array.from(catalog, ([path, { digest, format, content }]) => {
    const attributes = Object.entries({ ID: escapeXml(path), URI: escapeXml(path), digest, format, content })
      .filter(([, value]) => value !== "")
      .map(([name, value]) => `${name}="${value}"`);
    return `<cat:entry ${attributes.join(" ")}/>\n`;
  });
  return `<?xml version="1.0" encoding="UTF-8"?>
<cat:Catalog ID="${escapeXml(label)}" xmlns:cat="http://nrg.wustl.edu/catalog">
<cat:entries>
${entries.join("")}</cat:entries>
</cat:Catalog>
`;
}

/** Where things are on disk, in XNAT's layout. */
export class ArchiveFolders {
  readonly root: string;
  readonly #switches: XnatSwitches;

  constructor(root: string, switches: XnatSwitches) {
    this.root = root;
    this.#switches = switches;
    mkdirSync(root, { recursive: true });
  }

  folderOf(thing: Item | Resource): string {
    switch (thing.kind) {
      case "project":
        return join(this.root, thing.id);
      case "subject":
        return join(this.root, thing.project.id, "subjects", thing.label);
      case "session":
        return join(this.root, thing.project.id, thing.arc, thing.label);
      case "scan":
        return join(this.folderOf(thing.session), "SCANS", thing.id);
      case "assessor":
        return join(this.folderOf(thing.session), "ASSESSORS", thing.label);
      case "resource":
        return joinInside(
          join(this.folderOf(thing.parent), RESOURCES_FOLDER[thing.parent.kind]),
          thing.label || thing.id,
        );
    }
  }

  fileOf(resource: Resource, path: string): string {
    return joinInside(this.folderOf(resource), path);
  }

  /** Writes a resource's catalog and, unless `recount` is false, brings its cached totals up to date. */
  saveCatalog(resource: Resource, recount = true): void {
    const { parent, label, id, catalog } = resource;
    const folder = this.folderOf(resource);
    const template = parent.kind === "scan" ? this.#switches.scanCatalogName : "{label}_catalog.xml";
    const name = template.replace("{scan}", parent.id).replace("{label}", () => label || id);
    mkdirSync(folder, { recursive: true });
    writeFileSync(joinInside(folder, name), catalogXml(resource));
    resource.version++;
    if (this.#switches.filesMoveLastModified) topItemOf(parent).modified = Date.now();
    if (!this.#switches.resourceCounts) resource.totals = undefined;
    else if (recount) {
      const size = [...catalog.keys()].reduce((sum, path) => sum + (readSize(join(folder, path)) ?? 0), 0);
      resource.totals = { count: catalog.size, size };
    }
  }

  /** Adds a file on disk to the catalog. With checksums off, it keeps any digest that it had. */
  addToCatalog(resource: Resource, path: string, md5: string): void {
    const digest = this.#switches.checksums ? md5 : (resource.catalog.get(path)?.digest ?? "");
    resource.catalog.set(path, { digest, format: resource.format, content: resource.content });
  }
}
