import { UsageError } from "@frametree/formats";

/** The first line of someone else's message, as the end of a sentence of ours. */
export function clause(message: string): string {
  const [line = ""] = message.trim().split("\n", 1);
  const short = line.length > 300 ? `${line.slice(0, 300)}…` : line.trimEnd();
  return /[.?!…]$/.test(short) ? short : `${short}.`;
}

/** A sentence made fit to follow a colon. */
export function lowered(sentence: string): string {
  return sentence.replace(/^[A-Z](?=[a-z ])/, (initial) => initial.toLowerCase());
}

/** Says where a `UsageError` arose: `place: its message`. Other errors are given back as they are. */
export function placed(place: string, error: unknown): unknown {
  return error instanceof UsageError ? new UsageError(`${place}: ${lowered(error.message)}`, { cause: error }) : error;
}

export function within<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw placed(place, error);
  }
}
