export { openFromEnvironment, xnatStoreType } from "./store-type.ts";
