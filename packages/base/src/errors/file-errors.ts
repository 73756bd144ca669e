import { kindOf, StoreError } from "./errors.ts";

/** Node's message without its code, and without the system call and path that follow, which often name a temporary file. */
function systemCause(error: Error): string {
  if (kindOf(error) === "no-space") return "the disk or your quota is full";
  return /^\w+: ([^,]+),/.exec(error.message)?.[1] ?? error.message;
}

function usualRemedy(error: Error): string {
  if (kindOf(error) === "no-space") return "make room, and run the command again";
  if (kindOf(error) === "no-access") return "check the permissions, and ask for access or work on a copy";
  return "check the path and its permissions";
}

/** Whether an error comes straight from a system call. */
export function isSystemError(error: unknown): error is Error {
  return error instanceof Error && "syscall" in error;
}

/** Turns a failed file call into a `StoreError` that starts "Could not `action`". Other errors are returned unchanged. */
export function couldNot(action: string, error: unknown, remedy?: string): unknown {
  if (!isSystemError(error)) return error;
  return new StoreError(`Could not ${action}: ${systemCause(error)}; ${remedy ?? usualRemedy(error)}.`, {
    cause: error,
  });
}
