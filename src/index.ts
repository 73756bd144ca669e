import "./built-in.ts";

export * from "./api/apps.ts";
export * from "./api/commands.ts";
export * from "./api/formats.ts";
export * from "./api/framesets.ts";
export * from "./api/imaging.ts";
export * from "./api/report.ts";
export * from "./api/stores.ts";
export * from "./api/tasks.ts";
export * from "./api/workers.ts";
