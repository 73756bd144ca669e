import { dirname } from "node:path";
import { UsageError } from "@frametree/base";
import { describeRowEntries } from "../contract/entries.ts";
import type { Stored } from "../contract/items.ts";
import type {
  ClaimStore,
  DefinitionStore,
  EntryMatcher,
  ItemLocator,
  ItemReader,
  ItemWriter,
  ProvenanceStore,
  ReadableStore,
  RowLister,
  Store,
  StoreConnection,
} from "../contract/roles.ts";
import { OriginView } from "./origin-view.ts";
import type { OverlayGuard } from "./overlay-guard.ts";

interface OverlayParts {
  /** The dataset underneath. Its type has no method that writes. */
  readonly origin: ReadableStore;
  readonly view: OriginView;
  /** Keeps the definitions and the claims. */
  readonly home: Store;
  /** Keeps the derivatives and their provenance. It is `home`, unless the origin has a layout for derivatives. */
  readonly outputs: Store;
  readonly guard: OverlayGuard;
}

/** A role with its optional members required, so that a new one must be routed here or named as having no meaning. */
type Routed<Role> = Required<
  Omit<Role, "checkRowWritable" | "derivativesIn" | "expectExport" | "labelFor" | "mayBePrimary">
>;

/** A folder of derivatives, `home`, laid over a dataset that is only read. */
export function createOverlay(origin: ReadableStore, home: Store, guard: OverlayGuard): Store {
  const outputs = origin.derivativesIn?.(guard.root) ?? home;
  const parts = { origin, view: new OriginView(origin, guard.root), home, outputs, guard };
  return {
    ...routeConnection(parts),
    ...routeListing(parts),
    ...routeNaming(parts),
    ...routeReading(parts),
    ...routeWriting(parts),
    ...routeProvenance(parts),
    ...routeDefinitions(parts),
  };
}

function routeConnection({ origin, home, outputs, guard }: OverlayParts): Routed<StoreConnection> {
  return {
    address: home.address,
    root: guard.root,
    concurrency: origin.concurrency,
    connect: () => origin.connect(),
    stopOn(signal) {
      for (const store of [origin, home, outputs]) store.stopOn?.(signal);
    },
    flush() {
      origin.flush();
      outputs.flush();
    },
    async disconnect() {
      await outputs.disconnect();
      await origin.disconnect();
    },
  };
}

/** The rows are the origin's. Each has the origin's entries, and then our derivatives. */
function routeListing({ origin, view, outputs }: OverlayParts): Routed<RowLister> {
  return {
    defaultHierarchy: origin.defaultHierarchy,
    populateTree: (query) => origin.populateTree(query),
    async populateRow(row, side, kind, owner) {
      const theirs = await origin.populateRow(row, side, kind, owner);
      const ours = side === "derived" ? await outputs.populateRow(row, side, kind, owner) : [];
      return view.mergeEntries(theirs, ours);
    },
    populateOnRequest: async (row, request) =>
      view.mergeEntries((await origin.populateOnRequest?.(row, request)) ?? []),
    async describeRow(row, withMetadata) {
      const theirs = await origin.describeRow(row, withMetadata);
      const ours = await describeRowEntries(outputs, row, "derived");
      return [
        ...theirs.map((entry) => ({ ...entry, files: entry.files.map(view.prefixUri) })),
        ...ours.map((entry) => (withMetadata ? { ...entry, metadata: {} } : entry)),
      ];
    },
    refresh(row) {
      // No process of ours changes a row of the origin, so it is listed again only with the whole tree.
      if (!row) origin.refresh();
      outputs.refresh(row);
    },
  };
}

function routeNaming({ origin, view, outputs }: OverlayParts): Routed<EntryMatcher & ItemLocator> {
  return {
    hasKeys: origin.hasKeys,
    plainPath: (path) => origin.plainPath?.(path),
    gather: (row, entry, ...rest) => (view.hasEntry(entry) ? view : outputs).gather(row, entry, ...rest),
    breakTie: (matches) => view.breakTie(matches),
    sinkPath: (naming) => outputs.sinkPath?.({ ...naming, inputs: naming.inputs.map(view.unprefixed) }),
    locateField(row, owner, path) {
      if (owner === null) return view.prefixed(origin.locateField(row, owner, path));
      return outputs.locateField(row, owner, path);
    },
    locateFileset(row, owner, ...rest) {
      if (owner === null) return view.prefixed(origin.locateFileset(row, owner, ...rest));
      return outputs.locateFileset(row, owner, ...rest);
    },
  };
}

/** An item is read from the store that holds it. */
function routeReading({ origin, view, outputs }: OverlayParts): Routed<ItemReader> {
  const reader = (item: Stored): ItemReader => (view.hasItem(item) ? origin : outputs);
  return {
    whyUnfetched: (item) => reader(item).whyUnfetched(view.unprefixed(item)),
    getMetadata: (item, keys) => reader(item).getMetadata(view.unprefixed(item), keys),
    checksums: (item, reread) => reader(item).checksums(view.unprefixed(item), reread),
    getFileset: (item) => reader(item).getFileset(view.unprefixed(item)),
    getField: (item) => reader(item).getField(view.unprefixed(item)),
    releaseFileset: (fileset) => origin.releaseFileset?.(fileset),
  };
}

/** Only our own derivatives are written. */
function routeWriting({ origin, view, home, outputs, guard }: OverlayParts): Routed<ItemWriter> {
  const readOnly = (): UsageError =>
    new UsageError(`${home.address} holds only derivatives of ${origin.address}, which is never written.`);
  const writer = (item: Stored): ItemWriter => {
    if (item.owner === null || view.hasItem(item)) throw readOnly();
    guard.checkItem(item);
    return outputs;
  };
  return {
    createDataTree: () => Promise.reject(readOnly()),
    checkWritable: (item) => writer(item).checkWritable?.(item),
    amendments: async ({ item, inputs }, fileset) =>
      (await outputs.amendments?.({ item, inputs: inputs.map(view.unprefixed) }, fileset)) ?? {},
    putFileset: async (item, fileset, options) => writer(item).putFileset(item, fileset, options),
    putField: async (item, value, options) => writer(item).putField(item, value, options),
    describeDerivative: async ({ item, inputs }) =>
      writer(item).describeDerivative?.({ item, inputs: inputs.map(view.unprefixed) }),
    remove: async (item) => writer(item).remove(item),
    removeLeftovers: async (item) => writer(item).removeLeftovers?.(item),
  };
}

function routeProvenance({ outputs, guard }: OverlayParts): Routed<ProvenanceStore> {
  return {
    listProvenance: (...args) => outputs.listProvenance(...args),
    getProvenance: (...args) => outputs.getProvenance(...args),
    provenanceLocation: (...args) => outputs.provenanceLocation(...args),
    async putProvenance(row, frameset, name, text, options) {
      guard.checkFolder(dirname(outputs.provenanceLocation(row, frameset, name)));
      await outputs.putProvenance(row, frameset, name, text, options);
    },
  };
}

function routeDefinitions({ home, outputs, guard }: OverlayParts): Routed<DefinitionStore> & ClaimStore {
  return {
    claims: (frameset) => home.claims(frameset),
    queueFolder: home.queueFolder?.bind(home),
    async loadFramesetDefinition(frameset) {
      // Every command starts here, so this is also where the folders for the definition and the locks are checked.
      const folders = [home, outputs].flatMap((store) => store.ownFolders?.(frameset) ?? []);
      for (const folder of folders) guard.checkFolder(folder);
      return home.loadFramesetDefinition(frameset);
    },
    async saveFramesetDefinition(frameset, text) {
      if (outputs !== home) await outputs.saveFramesetDefinition(frameset, text);
      await home.saveFramesetDefinition(frameset, text);
    },
  };
}
