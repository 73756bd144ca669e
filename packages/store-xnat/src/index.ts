export { openFromEnvironment, xnatStoreType } from "./store/store-type.ts";
