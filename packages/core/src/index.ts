export type { ChoiceChange } from "./choices/choose.ts";
export type { Column } from "./definition/columns.ts";
export { axesSchema, type Choice, SALIENCES, type Salience, sinkSchema, sourceSchema } from "./definition/schema.ts";
export { type FrameSetSpec, specSchema } from "./definition/spec.ts";
export type { DeriveOptions, DeriveResult, DueJob } from "./derive/derive.ts";
export type { JobFailure } from "./derive/failure.ts";
export type { PutOptions } from "./derive/hand-work.ts";
export type { PruneOptions, UnwantedItem } from "./derive/prune.ts";
export { registerWorker } from "./derive/worker.ts";
export type { Acceptance, AcceptOptions } from "./explain/accept.ts";
export type { ChainLink, ChainStep } from "./explain/chain.ts";
export { type ProvDocument, provOf } from "./explain/prov.ts";
export type { Finding, Verification } from "./explain/verify.ts";
export type { Explanation, WhyOptions } from "./explain/why.ts";
export type {
  CommonExportOptions,
  ExportedItem,
  ExportFilesOptions,
  ExportItemName,
  ExportOptions,
  ExportOutcome,
  ExportResult,
  UnexportedItem,
} from "./export/options.ts";
export { FrameSet } from "./frameset.ts";
export { installLicence, machineLicence } from "./licences.ts";
export type { DefineOptions, LoadOptions } from "./opening.ts";
export { type CellState, describeKeys, STATES } from "./plan/cell.ts";
export type { Provenance } from "./plan/record.ts";
export type { RowOptions } from "./plan/survey.ts";
export type { CallOptions, Progress } from "./progress.ts";
export type { Assignment, Booking, JobLayout, Mishap, Queue, Sighting, Worker } from "./queue/contract.ts";
export { configureJobs } from "./queue/entry.ts";
export { runQueuedJob } from "./queue/job.ts";
export type { CancelOptions } from "./queue/settle.ts";
export type { JobArray, QueuedJob } from "./queue/submission.ts";
export { Detachment } from "./queue/wait.ts";
export { Row } from "./row.ts";
export { DEFAULT_STORE, openStore, parseAddress, registerStore, type StoreOpener } from "./store/address.ts";
export { amended } from "./store/amended.ts";
export { describeEntries, gatherBeside, ownedPath } from "./store/entries.ts";
export { FIELDS_FILE, readFields } from "./store/local/fields-file.ts";
export {
  type FolderChild,
  folderEntries,
  isItemFolder,
  isReservedName,
  listFolder,
  PROVENANCE_FOLDER,
  rowFolderName,
} from "./store/local/folder-listing.ts";
export { LocalStore } from "./store/local/local-store.ts";
export type { StoreCacheUsage } from "./store/remote/cache.ts";
export {
  type DownloadOptions,
  type LocalFile,
  type OnBytes,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  type RemoteStoreOptions,
  selectFiles,
} from "./store/remote/entry.ts";
export { RemoteStore } from "./store/remote/remote-store.ts";
export { type ActiveTransfer, activeTransfers, LastingFault, PassingFault, Traffic } from "./store/remote/traffic.ts";
export { registerStoreType, type SavedStore, type SignInOptions, type StoreType } from "./store/saved-stores.ts";
export * from "./store/store.ts";
export * from "./store/store-admin.ts";
export { Axes, defineAxes, type FrequencyOf, MedImage, registerAxes, Samples } from "./tree/axes.ts";
export type { Criteria } from "./tree/criteria.ts";
export { Hierarchy } from "./tree/hierarchy.ts";
export type { Ids, TreeRow } from "./tree/row.ts";
export { FrameTree } from "./tree/tree.ts";
export { VERSION } from "./version.ts";
export type { ColumnDescription, FrameSetDescription, PipelineDescription } from "./views/description.ts";
export type { LoggedFailure } from "./views/errors.ts";
export type { Grid, GridCell, GridItem, GridRow } from "./views/grid.ts";
export type { ListedRow, ListOptions } from "./views/listing.ts";
export type { CellStatus } from "./views/status.ts";
export type { DataFrame, Keyed, TableHeading, TableOptions, TableRow, TableValue } from "./views/table.ts";
export type { ApplyOptions, ColumnOptions, ColumnRef, SinkOptions, SourceOptions } from "./wiring.ts";
