export { type ReportOptions, renderReport } from "@frametree/report";
