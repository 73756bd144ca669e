export {
  activeTransfers,
  addStore,
  type Entry,
  type ExportFilesOptions,
  type ExportOptions,
  type ExportResult,
  folderEntries,
  installLicence,
  type Leaf,
  type LocalFile,
  LocalStore,
  listFolder,
  listStores,
  type Owner,
  PassingFault,
  type RemoteEntry,
  type RemoteFile,
  type RemoteListing,
  RemoteStore,
  refreshStore,
  registerStore,
  registerStoreType,
  removeStore,
  renameStore,
  rowFolderName,
  type Store,
  storeCaches,
  type TreeQuery,
  type TreeRow,
} from "@frametree/core";
export { type BidsAppDefinition, bidsApp } from "@frametree/store-bids";

/** Writes field columns as a BIDS table, with the JSON file that describes them. */
export const writeBidsTable: typeof import("@frametree/store-bids").writeBidsTable = async (...args) =>
  (await import("@frametree/store-bids")).writeBidsTable(...args);
