import { FrameTreeError, UsageError } from "@frametree/formats";

/** A fault in one part of a definition. `path` leads to that part in a spec, so that its line can be named. */
export class DefinitionError extends UsageError {
  readonly path: readonly PropertyKey[];

  constructor(message: string, path: readonly PropertyKey[], options?: ErrorOptions) {
    super(message, options);
    this.path = path;
  }
}

/** Places a fault at `path`, and opens its message with `subject`, such as `Source "T1w"`. */
export function placed(error: unknown, path: readonly PropertyKey[], subject?: string): unknown {
  if (!(error instanceof FrameTreeError)) return error;
  const message =
    subject === undefined
      ? error.message
      : `${subject}: ${error.message.replace(/^[A-Z](?=[a-z ])/, (c) => c.toLowerCase())}`;
  return new DefinitionError(message, [...path, ...(error instanceof DefinitionError ? error.path : [])], {
    cause: error,
  });
}

/** Runs `check`, placing any fault that it finds. */
export function at<T>(path: readonly PropertyKey[], check: () => T, subject?: string): T {
  try {
    return check();
  } catch (error) {
    throw placed(error, path, subject);
  }
}
