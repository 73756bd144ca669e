import type { OnBytes } from "./server.ts";

/** Files on their way to or from a server. */
export interface ActiveTransfer {
  readonly direction: "download" | "upload";
  readonly uri: string;
  readonly bytes: number;
  readonly totalBytes: number;
}

const active = new Set<ActiveTransfer>();

/** The transfers that this process is running, for a display to poll. */
export function activeTransfers(): ActiveTransfer[] {
  return Array.from(active, (transfer) => ({ ...transfer }));
}

/** Lists `work` among the active transfers while it runs. */
export async function trackTransfer(
  direction: ActiveTransfer["direction"],
  uri: string,
  files: readonly { size: number }[],
  work: (onBytes: OnBytes) => Promise<void>,
): Promise<void> {
  const transfer = { direction, uri, bytes: 0, totalBytes: files.reduce((sum, { size }) => sum + size, 0) };
  active.add(transfer);
  try {
    // An archive's own bytes, and those that are sent twice, would take the count past the total.
    await work((count) => {
      transfer.bytes = Math.min(transfer.bytes + count, transfer.totalBytes);
    });
  } finally {
    active.delete(transfer);
  }
}
