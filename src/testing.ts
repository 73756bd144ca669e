import "./built-in.ts";

export {
  buildDataset,
  type DatasetBlueprint,
  type RowBlueprint,
  type StoreUnderTest,
  startTestXnat,
  storeConformance,
  type TestXnat,
  type TestXnatOptions,
} from "@frametree/testing";
