export { BIDS_APP, type BidsAppDefinition, type BidsAppInput, type BidsAppOutput, bidsApp } from "./app/app.ts";
export { BidsStore } from "./bids-store.ts";
export { writeBidsTable } from "./described-table.ts";
