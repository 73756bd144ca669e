export { listFromEnvironment, openFromEnvironment, xnatStoreType } from "./store-type.ts";
