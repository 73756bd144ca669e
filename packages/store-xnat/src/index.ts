export { listFromEnvironment, openFromEnvironment, xnatStoreType } from "./store/store-type.ts";
