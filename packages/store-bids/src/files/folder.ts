import { readdirSync, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { groupBy, unlessAbsent } from "@frametree/base";
import { type FolderChild, isReservedName, listFolder } from "@frametree/core";
import { extensionOf } from "@frametree/formats";
import { FileName } from "../names/file-name.ts";

/** A file or folder, with its parsed name. */
export class ListedFile extends FileName {
  /** The folder that it is in. */
  readonly folder: Folder;
  readonly uri: string;
  readonly isFolder: boolean;

  constructor(folder: Folder, name: string, isFolder: boolean) {
    super(name);
    this.folder = folder;
    this.uri = folder.uri + name;
    this.isFolder = isFolder;
  }
}

/** Searching up to this many children is quicker than indexing them. */
const FEW = 16;

/** A folder of a dataset. It is read once, when it is first asked what it holds. */
export class Folder {
  /** The path that URIs are relative to. */
  readonly root: string;
  /** Empty, or ending in `/`. */
  readonly uri: string;
  /** The folder above, unless this is the top of its dataset. */
  readonly parent: Folder | undefined;
  #children: readonly ListedFile[] | undefined;
  #bySuffix: Map<string, ListedFile[]> | undefined;

  constructor(root: string, uri: string, parent?: Folder) {
    this.root = root;
    this.uri = uri;
    this.parent = parent;
  }

  get children(): readonly ListedFile[] {
    this.#children ??= this.list()
      .filter(({ name }) => !isReservedName(name))
      .map(({ name, isFolder }) => new ListedFile(this, name, isFolder));
    return this.#children;
  }

  has(name: string): boolean {
    return this.candidates(new FileName(name).suffix).some((child) => child.name === name);
  }

  /** The children with this suffix. In a small folder the others are returned too, so the caller must check. */
  candidates(suffix: string): readonly ListedFile[] {
    if (this.children.length <= FEW) return this.children;
    this.#bySuffix ??= groupBy(this.children, (child) => child.suffix);
    return this.#bySuffix.get(suffix) ?? [];
  }

  /** The labels of the folders `ENTITY-LABEL`. */
  labels(entity: string): string[] {
    return this.children
      .filter(({ name, isFolder }) => isFolder && name.startsWith(`${entity}-`) && name !== `${entity}-`)
      .map(({ name }) => name.slice(entity.length + 1));
  }

  child(name: string): Folder {
    return new Folder(this.root, `${this.uri}${name}/`, this);
  }

  /** The folder at a path below this one, which is empty or ends in `/`. */
  descend(path: string): Folder {
    const end = path.indexOf("/");
    return end < 0 ? this : this.child(path.slice(0, end)).descend(path.slice(end + 1));
  }

  protected list(): readonly Pick<FolderChild, "name" | "isFolder">[] {
    return listFolder(`${this.root}/${this.uri}`);
  }
}

/** Whether a name is that of a subject's folder, and not of a report such as sub-01.html. */
const isSubject = (name: string): boolean =>
  name.startsWith("sub-") && name.length > 4 && !(name.includes(".") && extensionOf(name));

/** Finds the names that may not be a subject's, in a list joined by `/`. One search is far quicker than a test of each. */
const NOT_PLAINLY_SUBJECT = /(?<=\/)(?!sub-[^./]+\/)[^/]+/g;

/** The top of a dataset. Its subjects, which may be tens of thousands, are known by name alone and are not children. */
export class TopFolder extends Folder {
  #names: readonly string[] | undefined;
  #subjects: readonly string[] | undefined;
  readonly #kept = new Map<string, Folder>();

  /** The labels of what is named like a subject's folder. */
  get subjects(): readonly string[] {
    this.#subjects ??= this.#read()
      .filter(isSubject)
      .map((name) => name.slice(4));
    return this.#subjects;
  }

  /** The given labels that have a subject's folder. The names are read on another thread, so the caller can work meanwhile. */
  async subjectsAmong(labels: readonly string[]): Promise<string[]> {
    // After a failure `#read` tries again, and reports the error.
    this.#names ??= await readdir(`${this.root}/${this.uri}`).catch(() => undefined);
    return [...new Set(labels)].filter((label) => isSubject(`sub-${label}`) && this.#read().includes(`sub-${label}`));
  }

  /** A subject's folder, whose listing is cached until `forget`. */
  keep(label: string): Folder {
    const folder = super.child(`sub-${label}`);
    this.#kept.set(`sub-${label}`, folder);
    return folder;
  }

  forget(label: string): void {
    this.#kept.delete(`sub-${label}`);
  }

  override child(name: string): Folder {
    return this.#kept.get(name) ?? super.child(name);
  }

  isFolder(name: string): boolean {
    try {
      return statSync(`${this.root}/${this.uri}${name}`).isDirectory();
    } catch {
      return false; // a link to nothing is a file whose content is absent
    }
  }

  protected override list(): Pick<FolderChild, "name" | "isFolder">[] {
    const others = `/${this.#read().join("/")}/`.match(NOT_PLAINLY_SUBJECT) ?? [];
    return others
      .filter((name) => !name.startsWith(".") && !isSubject(name))
      .map((name) => ({ name, isFolder: !name.startsWith("sub-") && this.isFolder(name) }));
  }

  #read(): readonly string[] {
    this.#names ??= unlessAbsent(() => readdirSync(`${this.root}/${this.uri}`)) ?? [];
    return this.#names;
  }
}
