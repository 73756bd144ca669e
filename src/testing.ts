import "./built-in.ts";

export {
  type Blueprint,
  buildDataset,
  type RowBlueprint,
  type StoreUnderTest,
  startTestXnat,
  storeConformance,
  type TestXnat,
  type TestXnatOptions,
} from "@frametree/testing";
