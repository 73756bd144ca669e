import { hasCode, StoreError } from "@frametree/formats";

/** Whether an error, or one that caused it, says that a disk or a quota is full. */
export function isOutOfSpace(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  // Node 20 has no name for EDQUOT, which is 122 on Linux.
  return hasCode(error, "ENOSPC", "EDQUOT", "Unknown system error -122") || isOutOfSpace(error.cause);
}

/** Puts the usual reasons why `path` could not be written into words. Other errors are given back as they are. */
export function explainWrite(path: string, error: unknown): unknown {
  if (error instanceof StoreError) return error;
  const problem = isOutOfSpace(error)
    ? "its disk or your quota is full; make room, and run the command again"
    : hasCode(error, "EACCES", "EPERM", "EROFS")
      ? "you may not write there; ask for access, or work on a copy"
      : undefined;
  return problem ? new StoreError(`${path} cannot be written, as ${problem}.`, { cause: error }) : error;
}
