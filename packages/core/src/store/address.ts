import { suggestion, UsageError } from "@frametree/base";
import type { Store, StoreConnection } from "./contract/roles.ts";
import type { LocalStore } from "./local/local-store.ts";
import type { RemoteStore } from "./remote/remote-store.ts";
import { type DatasetSummary, loadStoreType, readSavedStores, type SavedStore } from "./saved-stores.ts";

/** The parts of `[STORE//]ID[@NAME]`. */
export interface Address {
  readonly store: string;
  readonly id: string;
  /** The frameset's name, which is empty for the unnamed one. */
  readonly name: string;
}

/** Returns the store of one dataset. It reads nothing yet. */
export type StoreOpener = (id: string) => LocalStore | RemoteStore | Promise<LocalStore | RemoteStore>;

/** Lists the datasets of a store that the user can see. */
export type DatasetLister = (options: { signal?: AbortSignal }) => Promise<DatasetSummary[]>;

export const DEFAULT_STORE = "file_system";

const storeOpeners = new Map<string, StoreOpener>();
const datasetListers = new Map<string, DatasetLister | undefined>();

/** Makes a kind of store known by name, for addresses. With `list`, `ls NAME//` shows its datasets. */
export function registerStore(name: string, open: StoreOpener, list?: DatasetLister): void {
  storeOpeners.set(name, open);
  datasetListers.set(name, list);
}

export const isRegisteredStore = (name: string): boolean => storeOpeners.has(name);

/** STORE and NAME are identifiers, so any other `//` or `@` belongs to the ID. */
export function parseAddress(address: string): Address {
  const [, store = DEFAULT_STORE, id = "", name = ""] =
    /^(?:([A-Za-z_][\w-]*)\/\/)?(.*?)(?:@([A-Za-z_]\w*))?$/s.exec(address) ?? [];
  if (id === "") throw new UsageError(`The address "${address}" names no dataset; write it as [STORE//]ID[@NAME].`);
  return { store, id, name: checkedFramesetName(name) };
}

export function checkedFramesetName(name: string): string {
  // Both stand for the unnamed frameset in the stores' folders.
  if (name === "_" || name === "frametree")
    throw new UsageError(`A frameset cannot be named "${name}"; choose another name.`);
  if (!/^([A-Za-z_]\w*)?$/.test(name) || name.startsWith("__")) {
    throw new UsageError(`A frameset cannot be named "${name}"; use letters, digits and _, starting with a letter.`);
  }
  return name;
}

export function formatAddress(store: Pick<StoreConnection, "address">, name: string): string {
  if (name !== "") return `${store.address}@${name}`;
  // The slash keeps the end of a folder's name, as in `scans@site`, from being read as a frameset's name.
  return /@[A-Za-z_]\w*$/.test(store.address) ? `${store.address}/` : store.address;
}

async function savedStoreNamed(name: string): Promise<SavedStore> {
  const stores = await readSavedStores();
  const saved = stores.get(name);
  if (saved) return saved;
  const hint = suggestion(name, [...stores.keys(), ...storeOpeners.keys()]);
  throw new UsageError(`There is no store "${name}", built in, saved by "store add" or from a --plugin; ${hint}`);
}

export async function openStore({ store, id }: Pick<Address, "store" | "id">): Promise<Store> {
  const open = storeOpeners.get(store);
  if (open) return open(id);
  const saved = await savedStoreNamed(store);
  const type = await loadStoreType(saved.type);
  return type.open(store, saved, id);
}

/** The datasets that the user can see in a store, such as the projects of an XNAT server. */
export async function listDatasets(store: string, options: { signal?: AbortSignal } = {}): Promise<DatasetSummary[]> {
  let list = datasetListers.get(store);
  if (!isRegisteredStore(store)) {
    const saved = await savedStoreNamed(store);
    const type = await loadStoreType(saved.type);
    list = type.listDatasets?.bind(type, store, saved);
  }
  if (list) return list(options);
  throw new UsageError(
    `The address "${store}//" names no dataset, and that store has no list of them; add one's path or ID.`,
  );
}

/**
 * Whether an error of `connect` says that the dataset is not there, rather than that it could not be reached. Our
 * stores set the kind, but a user's store may throw a `UsageError` without one.
 */
export function isNoDataset(error: unknown): boolean {
  return error instanceof UsageError && (error.kind === "no-dataset" || error.kind === undefined);
}
