export { FrameSet } from "./api/frameset.ts";
export type { DefineOptions, LoadOptions } from "./api/open.ts";
export type { ApplyOptions, ColumnOptions, SinkOptions, SourceOptions } from "./api/options.ts";
export { Row } from "./api/row.ts";
export type { CancelOptions } from "./cluster/cancel.ts";
export { configureJobs } from "./cluster/entry.ts";
export { runQueuedJob } from "./cluster/run-queued-job.ts";
export { KEEP_TOKEN, keepToken } from "./cluster/token-keeper.ts";
export { Detachment } from "./cluster/wait.ts";
export type { Column } from "./definition/columns.ts";
export type { ColumnRef } from "./definition/references.ts";
export { axesSchema, type Choice, SALIENCES, type Salience, sinkSchema, sourceSchema } from "./definition/schema.ts";
export { type FrameSetSpec, specSchema } from "./definition/spec.ts";
export { machineLicence } from "./licences/find.ts";
export { installLicence } from "./licences/install.ts";
export type { ChoiceChange } from "./operations/choices/change.ts";
export type { DeriveResult, DueJob } from "./operations/derive/result.ts";
export type { ChainLink, ChainStep } from "./operations/explain/chain.ts";
export { type ProvDocument, provOf } from "./operations/explain/prov.ts";
export type { Finding, Verification } from "./operations/explain/verify.ts";
export type { Explanation, WhyOptions } from "./operations/explain/why.ts";
export type {
  CommonExportOptions,
  ExportedItem,
  ExportFilesOptions,
  ExportItemName,
  ExportOptions,
  ExportOutcome,
  ExportResult,
  UnexportedItem,
} from "./operations/export/options.ts";
export type { Acceptance, AcceptOptions } from "./operations/hand-work/accept.ts";
export type { PutOptions } from "./operations/hand-work/put.ts";
export type { PruneOptions, UnwantedItem } from "./operations/prune/prune.ts";
export type { DataFrame, Keyed, TableHeading, TableRow, TableValue } from "./operations/views/data-frame.ts";
export type { ColumnDescription, FrameSetDescription, PipelineDescription } from "./operations/views/description.ts";
export type { LoggedFailure } from "./operations/views/failures.ts";
export type { Grid, GridCell, GridItem, GridRow } from "./operations/views/grid.ts";
export type { ListedRow, ListOptions } from "./operations/views/listing.ts";
export type { TableOptions } from "./operations/views/table.ts";
export { type CellState, describeKeys, STATES } from "./plan/cell.ts";
export type { CallOptions, JobFailure, Progress } from "./plan/progress.ts";
export type { RowOptions } from "./plan/select-rows.ts";
export type { CellStatus } from "./plan/status.ts";
export { recordedPaths } from "./records/recorded-paths.ts";
export type { Provenance } from "./records/schema.ts";
export { VERSION } from "./records/version.ts";
export type { DeriveOptions } from "./run/options.ts";
export {
  type DatasetLister,
  DEFAULT_STORE,
  listDatasets,
  openStore,
  parseAddress,
  registerStore,
  type StoreOpener,
} from "./store/address.ts";
export { applyAmendments } from "./store/amendments.ts";
export { describeEntries, gatherBeside, ownedPath } from "./store/contract/entries.ts";
export * from "./store/contract/items.ts";
export * from "./store/contract/roles.ts";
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
export { type ActiveTransfer, activeTransfers } from "./store/remote/active-transfers.ts";
export type { StoreCacheUsage } from "./store/remote/cache.ts";
export { selectFiles } from "./store/remote/item-files.ts";
export { documentPrefix, RemoteStore } from "./store/remote/remote-store.ts";
export { RequestPool } from "./store/remote/request-pool.ts";
export { LastingFault, PassingFault, WrongContent } from "./store/remote/request-retries.ts";
export type {
  DownloadOptions,
  LocalFile,
  OnBytes,
  RemoteEntry,
  RemoteFile,
  RemoteListing,
  RemoteStoreOptions,
} from "./store/remote/server.ts";
export {
  type DatasetSummary,
  readSavedToken,
  registerStoreType,
  type SavedStore,
  type SavedToken,
  type SignInOptions,
  type StoreType,
  saveToken,
} from "./store/saved-stores.ts";
export * from "./store/store-admin.ts";
export type { CheckStoreOptions, StoreCheck, StoreCheckStep } from "./store/store-check.ts";
export { Axes, defineAxes, type FrequencyOf, MedImage, registerAxes, Samples } from "./tree/axes.ts";
export type { Criteria } from "./tree/criteria.ts";
export { Hierarchy } from "./tree/hierarchy.ts";
export { exactId, rowFlags } from "./tree/include-flags.ts";
export type { Leaf, TreeQuery } from "./tree/leaf.ts";
export type { Ids, TreeRow } from "./tree/row.ts";
export { FrameTree } from "./tree/tree.ts";
export type { Assignment, Booking, JobLayout, Mishap, Queue, Sighting, Worker } from "./workers/contract.ts";
export { registerWorker } from "./workers/registry.ts";
export type { JobArray, QueuedJob } from "./workers/submission.ts";
