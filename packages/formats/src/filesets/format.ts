import { existsSync, lstatSync, readdirSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { couldNot, FormatError, isRecord, listed, UsageError, unlessAbsent } from "@frametree/base";
import { readUserJson } from "../text/json-text.ts";
import { type FormatDeclaration, findDeclarationProblem } from "./declaration.ts";
import { FileSet, type FileSetMembers, type Metadata } from "./fileset.ts";
import { targetOf } from "./folders.ts";
import { magicProblem } from "./magic.ts";
import { catchFormatError, Mismatch, problemOf } from "./mismatch.ts";

/** How a name fits a format. */
export interface NameMatch {
  /** The format that fits, which for a union is one of its members. */
  readonly format: Format;
  readonly stem: string;
  /** The roles found, main member first. Each member is named stem + role. */
  readonly roles: readonly string[];
  /** The roles that the format needs and that were not found. */
  readonly lacking: readonly string[];
}

/** The extension of any name. Except for `.1D` and `.7z` it starts with a letter, so `rest_2.4mm` has none. */
export function extensionOf(name: string): string {
  return /(?<=[^/])\.([A-Za-z][A-Za-z0-9]{0,7}|1D|7z)(\.(gz|bz2|xz|zst))?$/.exec(name)?.[0] ?? "";
}

/** The datatype of a file set. `Methods` are the extra methods that its file sets have. */
export class Format<Methods extends object = object> {
  readonly kind = "fileset";
  /** Such as `medimage/nifti-gz`. */
  readonly name: string;
  /** What was declared for this format itself, without what it inherits. @internal */
  readonly declaration: FormatDeclaration;
  /** @internal */
  readonly parent: Format | undefined;
  /** Those of the main member, the usual one first. With none, any name fits. */
  readonly extensions: readonly string[];
  /** Whether the main member is a folder. */
  readonly folder: boolean;
  /** @internal */
  readonly header: string | undefined;
  /** The roles that must be beside the main member, including a separate header. */
  readonly sidecars: readonly string[];
  readonly optionalSidecars: readonly string[];
  /** @internal */
  readonly onRename: FormatDeclaration["onRename"];
  /** The members of a union, or else just this format. @internal */
  readonly alternatives: readonly Format[] = [this];
  /** What a container such as `text/csv+zip` holds. Its parent is the bare container. @internal */
  readonly content: Format | undefined;
  readonly #longestFirst: readonly string[];
  /** The required sidecars, then the optional ones. */
  readonly #allSidecars: readonly string[];
  readonly #extend: (fileset: FileSet) => FileSet & Methods;

  /** @internal */
  constructor(declaration: FormatDeclaration, extend: (fileset: FileSet) => FileSet & Methods, content?: Format) {
    const { extends: parent, header, sidecars = [], optionalSidecars = [] } = declaration;
    this.name = declaration.name;
    this.declaration = declaration;
    this.parent = parent;
    this.extensions = declaration.extensions ?? parent?.extensions ?? [];
    this.folder = declaration.folder ?? parent?.folder ?? false;
    this.header = header ?? parent?.header;
    const headers = header ? [header] : [];
    this.sidecars = [...new Set([...(parent?.sidecars ?? []), ...headers, ...sidecars])];
    this.#allSidecars = [...new Set([...this.sidecars, ...(parent?.optionalSidecars ?? []), ...optionalSidecars])];
    this.optionalSidecars = this.#allSidecars.slice(this.sidecars.length);
    this.onRename = declaration.onRename ?? parent?.onRename;
    this.content = content;
    this.#longestFirst = this.extensions.toSorted((a, b) => b.length - a.length);
    this.#extend = extend;
  }

  /** The extension that new files get; empty if the format has none. */
  get extension(): string {
    return this.extensions[0] ?? "";
  }

  /** This format and those that it extends, narrowest first. @internal */
  get lineage(): Format[] {
    return [this, ...(this.parent?.lineage ?? [])];
  }

  /** Whether a file set of this format passes as `other` unchanged. */
  is(other: Format): boolean {
    const genericName = this.folder ? "generic/directory" : "generic/file";
    if (other.name === this.name || other.name === genericName) return true;
    if (other.alternatives.length > 1) return other.alternatives.some((member) => this.is(member));
    if (this.content && other.content && this.parent === other.parent) return this.content.is(other.content);
    if (this.parent?.is(other)) return true;
    return this.declaration.passesAs?.some((wider) => wider.is(other)) ?? false;
  }

  /** Tests a file or folder by names alone. `exists` says whether another name is in the same folder. @internal */
  matchName(name: string, isFolder: boolean, exists: (name: string) => boolean): NameMatch | undefined {
    if (isFolder !== this.folder) return undefined;
    const extension = this.#extensionIn(name);
    if (extension === undefined) return undefined;
    const stem = name.slice(0, name.length - extension.length);
    const roles = [extension];
    const lacking: string[] = [];
    for (const role of this.#allSidecars) {
      if (role !== extension && exists(stem + role)) roles.push(role);
      else if (this.sidecars.includes(role)) lacking.push(role);
    }
    return { format: this, stem, roles, lacking };
  }

  /** A file set of members that are already known. Nothing is read. */
  wrap(members: FileSetMembers): FileSet & Methods {
    return this.withMethods(new FileSet(this, members));
  }

  /** Gives `fileset` this format's methods. @internal */
  withMethods(fileset: FileSet): FileSet & Methods {
    return this.#extend(fileset);
  }

  /** The file set that is yet to be written at `path`, which gains the extension if it lacks it. Nothing is read. */
  at(path: string): FileSet & Methods {
    const full = resolve(path);
    const found = this.#extensionIn(basename(full));
    const stem = found ? full.slice(0, -found.length) : full;
    const roles = [found ?? this.extension, ...this.sidecars];
    return this.wrap(Object.fromEntries(roles.map((role) => [role, stem + role])));
  }

  /** Opens the file set whose main member is at `path`, with its sidecars, and validates it. */
  async open(path: string): Promise<FileSet & Methods> {
    const main = resolve(path);
    const stats = targetOf(main);
    if (!stats) throw new Mismatch(main, this, `it ${describeAbsence(main)}`);
    if (this.folder && !stats.isDirectory()) throw new Mismatch(main, this, "it is not a folder");
    if (!this.folder && stats.isDirectory()) throw new Mismatch(main, this, "it is a folder");
    if (!stats.isFile() && !this.folder) throw new Mismatch(main, this, "it is a pipe or a device");
    const folder = dirname(main);
    const match = this.matchName(basename(main), this.folder, (name) => existsSync(join(folder, name)));
    if (!match) throw new Mismatch(main, this, `its name does not end in ${listed(this.extensions, 10, "or")}`);
    const fileset = this.wrap(membersOf(match, folder));
    await this.validate(fileset);
    return fileset;
  }

  /** Examines the content, and throws a `FormatError` with the path, this format and the check that failed. */
  async validate(fileset: FileSet): Promise<void> {
    let problem = this.#findAbsentMember(fileset);
    try {
      for (const format of this.lineage.reverse()) problem ??= await format.#findOwnProblem(fileset);
    } catch (error) {
      throw couldNot(`read ${fileset.path}`, error);
    }
    if (problem !== undefined) throw new Mismatch(fileset.path, this, problem);
  }

  /** Implements `fileset.metadata()`. @internal */
  async metadataOf(fileset: FileSet, keys?: readonly string[]): Promise<Metadata> {
    const readers = this.lineage.reverse().flatMap(({ declaration }) => declaration.metadata ?? []);
    const sidecar = this.#allSidecars.includes(".json") ? fileset.members[".json"] : undefined;
    if (readers.length === 0 && sidecar !== undefined) return readSidecar(sidecar);
    let metadata: Metadata = {};
    for (const read of readers) metadata = { ...metadata, ...(await read(fileset, keys)) };
    return metadata;
  }

  toString(): string {
    return this.name;
  }

  #extensionIn(name: string): string | undefined {
    if (this.extensions.length === 0) return this.folder ? "" : extensionOf(name);
    const extension = this.#longestFirst.find((known) => name.endsWith(known));
    // A bare `.gz` includes the extension before it, so that `a.csv.gz` has the same role in every format.
    if (extension === ".gz") return extensionOf(name) || extension;
    return extension;
  }

  #findAbsentMember({ path, paths, members, stem }: FileSet): string | undefined {
    const gone = paths.find((member) => !existsSync(member));
    if (gone !== undefined) return `${gone === path ? "it" : basename(gone)} ${describeAbsence(gone)}`;
    const lacking = this.sidecars.filter((role) => !(role in members)).map((role) => stem + role);
    if (lacking.length === 0) return undefined;
    return `${listed(lacking)} ${lacking.length > 1 ? "are" : "is"} not beside it`;
  }

  async #findOwnProblem(fileset: FileSet): Promise<string | undefined> {
    const { magic = [], contents = [], check } = this.declaration;
    const header = this.header && fileset.members[this.header];
    const wrongMagic = magicProblem(header || fileset.path, [magic].flat());
    if (wrongMagic) return `${header ? basename(header) : "it"} ${wrongMagic}`;
    for (const wanted of contents) {
      const problem = await contentProblem(fileset.path, wanted);
      if (problem) return problem;
    }
    return check?.(fileset);
  }
}

/** The paths that a match stands for in `folder`. */
export function membersOf({ stem, roles }: NameMatch, folder: string): FileSetMembers {
  return Object.fromEntries(roles.map((role) => [role, join(folder, stem + role)]));
}

/** The keys of a JSON sidecar. */
export async function readSidecar(path: string): Promise<Metadata> {
  const data = await readUserJson(path);
  if (isRecord(data)) return data;
  throw new FormatError(`${path} does not hold keys and values; put them between braces.`);
}

function describeAbsence(path: string): string {
  return unlessAbsent(() => lstatSync(path)) ? "is a link to content that is not here" : "does not exist";
}

async function contentProblem(folder: string, wanted: Format | string): Promise<string | undefined> {
  if (typeof wanted === "string") return existsSync(join(folder, wanted)) ? undefined : `it holds no ${wanted}`;
  let nearMiss = "";
  for (const name of readdirSync(folder).sort()) {
    const fits = (isFolder: boolean): boolean => wanted.matchName(name, isFolder, () => true) !== undefined;
    if (name.startsWith(".") || !(fits(false) || fits(true))) continue;
    const opened = await catchFormatError(wanted.open(join(folder, name)));
    if (opened instanceof FileSet) return undefined;
    nearMiss ||= ` (as for ${name}, ${problemOf(opened)})`;
  }
  return `it holds no ${wanted.name}${nearMiss}`;
}

/** Declares a format. Register it to use it by name. */
export function defineFormat<Inherited extends object = object, Own extends object = object>(
  declaration: FormatDeclaration<Inherited, Own>,
): Format<Inherited & Own> {
  const flaw = findDeclarationProblem(declaration);
  if (flaw) throw new UsageError(`The format ${declaration.name} is wrongly declared: ${flaw}.`);
  return new Format(declaration, (fileset) =>
    Object.assign(fileset, declaration.extends?.withMethods(fileset), declaration.methods?.(fileset)),
  );
}
