// Which way the values of each exported type pass. A type that is not named here is a result, which a program only reads:
// it may gain members, but not hold more kinds of value.

/** A program makes these. They may take more kinds of value, but not gain a required member. */
const MADE = `
  BidsAppDefinition BidsAppInput BidsAppOutput ChoiceChange ColumnRef CommandArgument CommandDefinition CommandOption
  Criteria DatasetBlueprint DicomTagKey Environment FormatDeclaration FrameSetSpec JobLayout MagicNumber NewDicomValue
  NewNifti ParquetColumn PortSpec Ports Range RowBlueprint ShellDefinition StoreOpener StoreUnderTest TableCell
  TaskDefinition TaskSpec WorkflowDefinition`;

/** Lists of words, which may grow as the types above do. */
const WORDS = "CellState ErrorCode ErrorKind ExportOutcome GraphFormat NiftiDtype Quality Salience";

/** A program both makes and reads these, so they may only gain optional members. */
const BOTH = `
  Affine Checksums Choice Converter DownloadOptions Entry FieldValue FileSetMembers Graph Ids JsonValue Keys Leaf
  ListedEntry Metadata Mishap OnBytes Owner Queue RemoteEntry RemoteFile RemoteListing Resources SavedDefinition
  SavedStore Scalar Sighting SignInOptions Store Stored StoredField StoredFileSet StoredPlace StoreType TaskDetails Worker`;

const has = (names, name) => names.split(/\s+/).includes(name);

export function directionOf(name) {
  if (has(BOTH, name)) return { isMade: true, isRead: true };
  const isMade = name.endsWith("Options") || has(MADE, name) || has(WORDS, name);
  return { isMade, isRead: !isMade };
}
