export { type StoreUnderTest, storeConformance } from "./conformance.ts";
export { buildDataset, type DatasetBlueprint, type RowBlueprint } from "./dataset.ts";
export { startTestXnat, type TestXnat, type TestXnatOptions } from "./test-xnat.ts";
export * from "./xnat-server/index.ts";
