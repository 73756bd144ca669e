import { lowered } from "../data/wording.ts";
import { FrameTreeError, UsageError } from "./errors.ts";

/** A fault in one part of a definition. `path` leads to that part in a spec, so that its line can be named. */
export class DefinitionError extends UsageError {
  readonly path: readonly PropertyKey[];

  constructor(message: string, path: readonly PropertyKey[], options?: ErrorOptions) {
    super(message, options);
    this.path = path;
  }
}

/** Where an error arose. A plain string is a `subject`. */
export type ErrorContext =
  | string
  | {
      /** Opens the message, as in `Source "T1w": ...`. */
      readonly subject?: string | undefined;
      /** The keys that lead to the faulty part of a definition. It makes the error a `DefinitionError`. */
      readonly path?: readonly PropertyKey[];
    };

/** Adds to one of our errors where it arose. Other errors are returned unchanged. */
export function addErrorContext(context: ErrorContext, error: unknown): unknown {
  if (!(error instanceof FrameTreeError)) return error;
  const { subject, path } = typeof context === "string" ? { subject: context, path: undefined } : context;
  const message = subject === undefined ? error.message : `${subject}: ${lowered(error.message)}`;
  if (path) {
    const innerPath = error instanceof DefinitionError ? error.path : [];
    return new DefinitionError(message, [...path, ...innerPath], { cause: error });
  }
  // Other classes of error are about a file or a run, which they name already.
  return error instanceof UsageError ? new UsageError(message, { cause: error }) : error;
}

/** Runs `work`, which may be asynchronous, and adds `context` to any error of ours that it raises. */
export function withErrorContext<T>(context: ErrorContext, work: () => T): T;
export function withErrorContext(context: ErrorContext, work: () => unknown): unknown {
  const rethrow = (error: unknown): never => {
    throw addErrorContext(context, error);
  };
  try {
    const result = work();
    return result instanceof Promise ? result.catch(rethrow) : result;
  } catch (error) {
    return rethrow(error);
  }
}
