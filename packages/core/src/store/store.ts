// The store contract, as the layers above store/ see it.

export * from "./contract/items.ts";
export * from "./contract/roles.ts";
