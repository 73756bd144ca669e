export * from "./archives/index.ts";
export * from "./converters/chain.ts";
export * from "./converters/convert.ts";
export * from "./converters/converter.ts";
export * from "./fields/fields.ts";
export * from "./filesets/checksums.ts";
export * from "./filesets/copy.ts";
export type { FormatDeclaration, RewrittenMembers } from "./filesets/declaration.ts";
export * from "./filesets/fileset.ts";
export { holdsLinks, type ListingOptions, listFolderEntries, targetOf } from "./filesets/folders.ts";
export * from "./filesets/format.ts";
export { type MagicNumber, readBytes } from "./filesets/magic.ts";
export * from "./filesets/union.ts";
export * from "./known/builtin.ts";
export { containerOf, directoryOf } from "./known/containers.ts";
export * from "./known/identify.ts";
export {
  type Datatype,
  datatypeNamed,
  formatNamed,
  registerBuiltInFormats,
  registeredFormats,
  registerFormats,
  SHORT_FIELD_NAMES,
  type Value,
  type ValueOf,
} from "./known/registry.ts";
export * from "./known/saved.ts";
export { USUAL_ID_HEADERS } from "./tables/header.ts";
export * from "./tables/ids.ts";
export type { DecimalMark } from "./tables/numbers.ts";
export * from "./tables/parquet.ts";
export type { UserTableRow } from "./tables/records.ts";
export { readUserTable, type UserTable, type UserTableOptions } from "./tables/table.ts";
export * from "./tables/write.ts";
export { parseUserJson, readUserJson } from "./text/json-text.ts";
export { readUserText } from "./text/read.ts";
export { parseWith } from "./text/schema.ts";
export { formatJson } from "./text/write.ts";
export { parseUserYaml, readUserYaml, type UserYaml } from "./text/yaml.ts";
