import type { JsonValue } from "@frametree/base";
import type { Format } from "./format.ts";

/**
 * The paths of a file set's members by role, main member first. A role is the extension that follows the stem
 * (`.nii.gz`, `.json`), and is empty where there is none.
 */
export type FileSetMembers = Readonly<Record<string, string>>;

/** What a file set's headers and sidecars say about it, by key. */
export type Metadata = Readonly<Record<string, JsonValue>>;

/** Local files, or one folder, that make one item of a format. */
export class FileSet {
  readonly format: Format;
  readonly members: FileSetMembers;
  /** The main file, or the folder. */
  readonly path: string;
  /** The main member's name without its extension. */
  readonly stem: string;
  /** The main member's role. */
  readonly extension: string;

  /** @internal */
  constructor(format: Format, members: FileSetMembers) {
    const [extension = "", path = ""] = Object.entries(members)[0] ?? [];
    const name = path.slice(path.lastIndexOf("/") + 1);
    this.format = format;
    this.members = members;
    this.path = path;
    this.extension = extension;
    this.stem = name.endsWith(extension) ? name.slice(0, name.length - extension.length) : name;
  }

  /** Every member's path, main member first. */
  get paths(): string[] {
    return Object.values(this.members);
  }

  /** Reads the headers and sidecars, if the format has any. With `keys`, it may leave the other keys out. */
  metadata(keys?: readonly string[]): Promise<Metadata> {
    return this.format.metadataOf(this, keys);
  }

  toString(): string {
    return this.path;
  }
}
