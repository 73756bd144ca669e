import type { FrameSet } from "@frametree/core";
import type { ReportOptions } from "./model/options.ts";

export type { ReportOptions };

/** A frameset as one HTML page that works offline. It writes nothing to the dataset, and runs none of its code. */
export async function renderReport<F extends string>(
  frameset: FrameSet<F>,
  options: ReportOptions<F> = {},
): Promise<string> {
  const [{ gatherReportData }, { renderHtml }] = await Promise.all([import("./gather.ts"), import("./html.ts")]);
  return renderHtml(await gatherReportData(frameset, options));
}
