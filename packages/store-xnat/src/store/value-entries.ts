import type { JsonValue } from "@frametree/base";
import type { Entry } from "@frametree/core";
import type { NamedValue } from "../project/forms.ts";

/** Makes entries of values that are not custom variables, and keeps each value for when its entry is read. */
export class ValueEntries {
  readonly #byUri = new Map<string, JsonValue>();

  /** The parent's `path` and `uri` go before each value's. */
  entriesOf(values: readonly NamedValue[], parent: Pick<Entry, "path" | "uri" | "keys" | "order">): Entry[] {
    return values.map(({ path, alias, value }) => {
      const uri = parent.uri + (alias ?? path);
      this.#byUri.set(uri, value);
      return {
        ...parent,
        kind: "field",
        owner: null,
        path: parent.path + path,
        alias: alias && parent.path + alias,
        uri,
      };
    });
  }

  valueAt(uri: string): JsonValue | undefined {
    return this.#byUri.get(uri);
  }
}
