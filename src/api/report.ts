export type { ReportOptions } from "@frametree/report";

/** The HTML page that shows a study. */
export const renderReport: typeof import("@frametree/report").renderReport = async (...args) =>
  (await import("@frametree/report")).renderReport(...args);
