import { unknownName } from "./suggestions.ts";

/** Things of one kind, such as workers, that plug-ins can add to by name. */
export class Registry<T> extends Map<string, T> {
  readonly #kind: string;

  /** `kind` is the noun for messages, such as "worker". */
  constructor(kind: string) {
    super();
    this.#kind = kind;
  }

  /** Like `get`, but an unknown name is a `UsageError` that suggests the nearest one. */
  named(name: string): T {
    const value = this.get(name);
    if (value === undefined) throw unknownName(this.#kind, name, this.keys());
    return value;
  }
}
