import * as z from "zod";
import { defineFormat, type Format } from "../filesets/format.ts";
import { parseWith } from "../text/schema.ts";
import { type Datatype, formatNamed, isBuiltIn, registeredFormats, registerFormats } from "./registry.ts";

const extensions = z.array(z.string()).readonly().optional();
const offset = z.int().min(0).optional();
const magic = z.union([
  z.strictObject({ hex: z.string(), offset }),
  z.strictObject({ text: z.string().min(1), offset }),
]);

/** The part of a format's declaration that specs and definitions can hold. It refers to other formats by name. */
export const formatDeclarationSchema = z.strictObject({
  /** Such as gis/shapefile. */
  name: z.string(),
  /** The wider format, whose rules it inherits. */
  extends: z.string().optional(),
  /** Further formats that it passes as. */
  passesAs: z.array(z.string()).optional(),
  /** Those of the main file, the usual one first. */
  extensions,
  /** The main member is a folder. */
  folder: z.boolean().optional(),
  /** The extension of a separate header, which holds the magic number. */
  header: z.string().optional(),
  /** The extensions of the files that must be beside it. */
  sidecars: extensions,
  /** The extensions of the files that may be beside it. */
  optionalSidecars: extensions,
  /** The bytes that mark it, or a list of which one is enough. */
  magic: z.union([magic, z.array(magic).readonly()]).optional(),
  /** The paths and formats that a folder must hold. */
  contents: z.array(z.union([z.string(), z.strictObject({ format: z.string() })])).optional(),
  /** Its files name each other inside, so they cannot be renamed. */
  onRename: z.literal("refuse").optional(),
});

export type FormatData = z.output<typeof formatDeclarationSchema>;

const fromData = new WeakSet<Format>();

/** The format that a declaration describes. The formats that it names must be known; it is not registered itself. */
export function formatFromDeclaration(data: FormatData): Format {
  const {
    extends: parent,
    passesAs,
    contents,
    ...plain
  } = parseWith(formatDeclarationSchema, data, `The format ${data.name}`);
  const format = defineFormat({
    ...plain,
    extends: parent === undefined ? undefined : formatNamed(parent),
    passesAs: passesAs?.map(formatNamed),
    contents: contents?.map((item) => (typeof item === "string" ? item : formatNamed(item.format))),
  });
  fromData.add(format);
  return format;
}

/** Registers declarations in order. A format of the same name from code is kept, as it may have checks and methods. */
export function registerDeclarations(declarations: readonly FormatData[]): void {
  for (const data of declarations) {
    const earlier = registeredFormats().find(({ name }) => name === data.name);
    if (!earlier || fromData.has(earlier)) registerFormats(formatFromDeclaration(data));
  }
}

function toFormatData({ declaration }: Format): FormatData {
  const { name, extensions, folder, header, sidecars, optionalSidecars, magic } = declaration;
  const data = {
    name,
    extends: declaration.extends?.name,
    passesAs: declaration.passesAs?.map(String),
    extensions,
    folder,
    header,
    sidecars,
    optionalSidecars,
    magic,
    contents: declaration.contents?.map((item) => (typeof item === "string" ? item : { format: item.name })),
    // Without the code that fixes the references, renaming would break them.
    onRename: declaration.onRename && "refuse",
  };
  const given = Object.entries(data).filter(([, value]) => value !== undefined);
  return formatDeclarationSchema.parse(Object.fromEntries(given));
}

/** The declarations that another machine needs to know a datatype, each after those that it names. */
export function declarationsOf(datatype: Datatype): FormatData[] {
  const found = new Map<string, FormatData>();
  const visit = (format: Format | string | undefined): void => {
    if (typeof format !== "object" || isBuiltIn(format) || found.has(format.name)) return;
    if (format.content || format.alternatives.length > 1) {
      const parts = format.content ? [format.content] : format.alternatives;
      for (const part of parts) visit(part);
      return;
    }
    const { passesAs = [], contents = [] } = format.declaration;
    for (const named of [format.parent, ...passesAs, ...contents]) visit(named);
    found.set(format.name, toFormatData(format));
  };
  if (datatype.kind === "fileset") visit(datatype);
  return [...found.values()];
}
