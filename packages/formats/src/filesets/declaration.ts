import type { FileSet, Metadata } from "./fileset.ts";
import type { Format } from "./format.ts";
import type { MagicNumber } from "./magic.ts";

type Awaitable<T> = T | Promise<T>;

/** New content for some members of a file set, by role. */
export type RewrittenMembers = Readonly<Record<string, string | Uint8Array>>;

/** What `defineFormat` takes. */
export interface FormatDeclaration<Inherited extends object = object, Own extends object = object> {
  /** A MIME-like name, such as `medimage/nifti-gz`. */
  readonly name: string;
  /** The wider format. Its checks hold too, and a value of this format passes as one of that. */
  readonly extends?: Format<Inherited>;
  /** Further formats that a value of this one passes as. Nothing is inherited from them. */
  readonly passesAs?: readonly Format[];
  /** Extensions of the main member, the usual one first. With none, any name fits. */
  readonly extensions?: readonly string[];
  /** Whether the main member is a folder. */
  readonly folder?: boolean;
  /** The extension of a separate header, which must be beside the main member and holds the magic number. */
  readonly header?: string;
  /** Extensions of the files that must be beside the main member, under the same stem. */
  readonly sidecars?: readonly string[];
  readonly optionalSidecars?: readonly string[];
  /** The magic number, or several of which one is enough. */
  readonly magic?: MagicNumber | readonly MagicNumber[];
  /** What a folder must hold: for a format, at least one item of it; for text, that path. */
  readonly contents?: readonly (Format | string)[];
  /** Examines the content, and says what is wrong with it, if anything. */
  readonly check?: (fileset: FileSet) => Awaitable<string | undefined>;
  /**
   * Reads keys to add to the wider format's. `keys`, where given, are the only ones that the caller needs. With no
   * reader, the keys are those of a `.json` sidecar.
   */
  readonly metadata?: (fileset: FileSet, keys?: readonly string[]) => Awaitable<Metadata>;
  /**
   * For sets whose files name each other inside. Given the set and its new stem, it returns the new content of the
   * members that must change, and writes nothing. `"refuse"` forbids renaming.
   */
  readonly onRename?: "refuse" | ((fileset: FileSet, stem: string) => Awaitable<RewrittenMembers>);
  /** Extra methods of this format's file sets. Import heavy code inside them, so that it loads on first use. */
  readonly methods?: (fileset: FileSet) => Own;
}

/** Finds what would make a declaration match the wrong files, or name files outside their folder. */
export function findDeclarationProblem(declaration: FormatDeclaration): string | undefined {
  const {
    name,
    header,
    extensions = [],
    sidecars = [],
    optionalSidecars = [],
    magic = [],
    contents = [],
  } = declaration;
  if (!/^[\w.+-]+\/[\w.+-]+$/.test(name)) return `"${name}" cannot name a format; give a name like gis/shapefile`;
  const roles = [...extensions, ...sidecars, ...optionalSidecars];
  if (header !== undefined) roles.push(header);
  const role = roles.find((extension) => !/^(\.[\w+~-]+)*$/.test(extension));
  if (role !== undefined) return `"${role}" is not an extension; start it with a dot, as in .nii.gz`;
  const hex = [magic].flat().find((choice) => "hex" in choice && !/^([\da-f]{2})+$/i.test(choice.hex));
  if (hex) return "a magic number is not in hexadecimal; give two digits for each byte, with no spaces";
  const outside = contents.find((path) => typeof path === "string" && /^\/|(^|\/)\.\.(\/|$)/.test(path));
  if (outside !== undefined) return `${outside} is not inside the folder; give a path from the folder down`;
  return undefined;
}
