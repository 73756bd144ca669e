export { BIDS_APP, type BidsAppDefinition, type BidsAppInput, type BidsAppOutput, bidsApp } from "./app/app.ts";
export { BidsStore } from "./store/bids-store.ts";
export { writeBidsTable } from "./tables/results-table.ts";
