import { kindOf, StoreError } from "@frametree/formats";

/** Puts the usual reasons why `path` could not be written into words. Other errors are given back as they are. */
export function explainWrite(path: string, error: unknown): unknown {
  if (error instanceof StoreError) return error;
  const kind = kindOf(error);
  const problem =
    kind === "no-space"
      ? "its disk or your quota is full; make room, and run the command again"
      : kind === "no-access"
        ? "you may not write there; ask for access, or work on a copy"
        : undefined;
  return problem ? new StoreError(`${path} cannot be written, as ${problem}.`, { cause: error }) : error;
}
