import { activeTransfers } from "@frametree/core";
import { clearLine, drawLine, say } from "./terminal.ts";

export function byteSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  const number = bytes / 1024 ** power;
  const rounded = power > 0 && number < 10 ? number.toFixed(1) : Math.round(number);
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
  return `${rounded} ${unit}`;
}

/** `downloading 12 MiB of 80 MiB`, for each direction in which files are moving now. */
export function describeTransfers(): string[] {
  return (["download", "upload"] as const).flatMap((direction) => {
    const moving = activeTransfers().filter((transfer) => transfer.direction === direction);
    const sum = (key: "bytes" | "totalBytes"): string => byteSize(moving.reduce((all, one) => all + one[key], 0));
    return moving.length === 0 ? [] : `${direction}ing ${sum("bytes")} of ${sum("totalBytes")}`;
  });
}

let timer: NodeJS.Timeout | undefined;
let isDrawn = false;

/** Shows transfers on standard error until `hideTransfers`: on a line that is redrawn, or off a terminal at intervals. */
export function showTransfers(): void {
  const isTerminal = process.stderr.isTTY;
  const write = isTerminal ? drawLine : say;
  const show = (): void => {
    const line = describeTransfers().join(", ");
    if (line !== "") write(line);
    else if (isDrawn) clearLine();
    isDrawn = line !== "";
  };
  timer = setInterval(show, isTerminal ? 500 : 10_000).unref();
}

export function hideTransfers(): void {
  clearInterval(timer);
  if (isDrawn) clearLine();
  isDrawn = false;
}
