export * from "./archives/index.ts";
export * from "./builtin.ts";
export * from "./checksums.ts";
export { containerOf, directoryOf } from "./containers.ts";
export * from "./converters/chain.ts";
export * from "./converters/convert.ts";
export * from "./converters/converter.ts";
export * from "./copy.ts";
export type { FormatDeclaration, RewrittenMembers } from "./declaration.ts";
export * from "./fields.ts";
export * from "./fileset.ts";
export { targetOf } from "./folders.ts";
export * from "./format.ts";
export * from "./identify.ts";
export { type MagicNumber, readBytes } from "./magic.ts";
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
} from "./registry.ts";
export * from "./saved.ts";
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
export { parseUserYaml, readUserYaml, type UserYaml } from "./text/yaml.ts";
export * from "./union.ts";
