import { readdirSync, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { unlessAbsent } from "@frametree/base";
import { type FolderChild, isReservedName, listFolder } from "@frametree/core";
import { extensionOf } from "@frametree/formats";
import { FileName } from "./names.ts";

/** A file or folder, with its name taken apart. */
export class Listed extends FileName {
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

/** Looking through so few children is quicker than indexing them. */
const FEW = 16;

/** A folder of a dataset. It is read once, when it is first asked what it holds. */
export class Folder {
  /** The path that URIs are relative to. */
  readonly root: string;
  /** Empty, or ending in `/`. */
  readonly uri: string;
  /** The folder above, unless this is the top of its dataset. */
  readonly parent: Folder | undefined;
  #children: readonly Listed[] | undefined;
  #bySuffix: Map<string, Listed[]> | undefined;

  constructor(root: string, uri: string, parent?: Folder) {
    this.root = root;
    this.uri = uri;
    this.parent = parent;
  }

  get children(): readonly Listed[] {
    this.#children ??= this.list()
      .filter(({ name }) => !isReservedName(name))
      .map(({ name, isFolder }) => new Listed(this, name, isFolder));
    return this.#children;
  }

  has(name: string): boolean {
    return this.candidates(new FileName(name).suffix).some((child) => child.name === name);
  }

  /** Children among which are all that have this suffix. */
  candidates(suffix: string): readonly Listed[] {
    if (this.children.length <= FEW) return this.children;
    if (!this.#bySuffix) {
      this.#bySuffix = new Map();
      for (const child of this.children) {
        if (!this.#bySuffix.get(child.suffix)?.push(child)) this.#bySuffix.set(child.suffix, [child]);
      }
    }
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

/** A report such as sub-01.html lies beside its subject's folder. */
const isSubject = (name: string): boolean =>
  name.startsWith("sub-") && name.length > 4 && !(name.includes(".") && extensionOf(name));

/** The names in a list joined by `/` that may be other than a subject's. One search is far quicker than a test of each. */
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

  /** Those of some labels that are subjects'. The names are read on another thread, so the caller can work meanwhile. */
  async subjectsAmong(labels: readonly string[]): Promise<string[]> {
    // A fault is left for the usual reading to meet.
    this.#names ??= await readdir(`${this.root}/${this.uri}`).catch(() => undefined);
    return [...new Set(labels)].filter((label) => isSubject(`sub-${label}`) && this.#read().includes(`sub-${label}`));
  }

  /** A subject's folder that is read only once, until `forget`. */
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
