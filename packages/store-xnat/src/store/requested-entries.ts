import { groupBy, type JsonValue, remembered } from "@frametree/base";
import { describeEntries, type Entry, type EntryRequest, type ListedEntry, type TreeRow } from "@frametree/core";
import { PROVENANCE } from "../encoding/labels.ts";
import { FORMS, Forms, type NamedValue } from "../project/forms.ts";
import type { XnatItem } from "../project/items.ts";
import { Properties } from "../project/properties.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { isDerived } from "../resources/resource-lists.ts";
import { ASSESSORS, AssessorEntries } from "./assessor-entries.ts";
import { labelContext, type StoreContext } from "./context.ts";
import { resourceEntries } from "./entries.ts";
import { isRecorded } from "./recorded.ts";
import { ValueEntries } from "./value-entries.ts";

/** The entries that cost requests of their own, and are listed only for a source that finds nothing among the others. */
export class RequestedEntries {
  readonly #context: StoreContext;
  readonly #forms: Forms;
  readonly #properties: Properties;
  readonly #values = new ValueEntries();
  readonly #assessors: AssessorEntries;
  /** By level, in lower case. */
  readonly #customNames = new Map<string, Promise<Set<string>>>();

  constructor(client: XnatClient, context: StoreContext) {
    this.#context = context;
    this.#forms = new Forms(client, context.project);
    this.#properties = new Properties(context.project);
    this.#assessors = new AssessorEntries(context, this.#values);
  }

  async list(row: TreeRow, request: EntryRequest): Promise<Entry[]> {
    const item = await this.#context.project.findItem(row);
    if (!item) return [];
    const { kind, pattern } = request;
    if (pattern.startsWith(ASSESSORS)) return this.#assessors.list(row, request);
    if (kind === "fileset") return this.#typedResources(row, item, request);
    if (pattern.startsWith(FORMS)) return this.#entriesOf(row, await this.#forms.values(item));
    if (pattern.startsWith(`${item.level}/`)) return this.#entriesOf(row, await this.#properties.values(item));
    if (pattern.startsWith("subject/") && row.isLeaf) {
      const { subjectId, subject } = this.#context.project.sessionOf(row);
      return this.#entriesOf(row, await this.#properties.values(this.#context.project.subjectItem(subjectId, subject)));
    }
    const named = this.#entriesOf(row, await this.#valuesNamed(item, pattern));
    return named.map((entry) => ({ ...entry, path: pattern }));
  }

  /** For `ls`. A form's value is shown with the form's UUID only if another form has one of that name. */
  async describe(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const item = await this.#context.project.findItem(row);
    if (!item) return [];
    const [forms, properties, ofAssessors] = await Promise.all([
      this.#forms.values(item),
      this.#properties.values(item),
      this.#assessors.describe(row, withMetadata),
    ]);
    const byPath = groupBy([...this.#entriesOf(row, [...forms, ...properties]), ...ofAssessors], ({ path }) => path);
    const entries = [...byPath.values()].flatMap((same) =>
      same.length > 1 ? same.map((entry) => ({ ...entry, path: entry.alias ?? entry.path })) : same,
    );
    return describeEntries(entries).map((entry) => (withMetadata ? { ...entry, metadata: {} } : entry));
  }

  /** The value of an entry that `list` gave. */
  valueAt(uri: string): JsonValue | undefined {
    return this.#values.valueAt(uri);
  }

  forget(): void {
    this.#forms.forget();
    this.#properties.forget();
    this.#customNames.clear();
  }

  #entriesOf(row: TreeRow, values: readonly NamedValue[]): Entry[] {
    return this.#values.entriesOf(values, { path: "", uri: this.#context.project.uriOf(row) });
  }

  /**
   * What a name alone means if the item has no custom variable of it: a form's value, or else a property. If any other
   * item has its own `age`, the column is of those, and XNAT's `age` must not fill its gaps.
   */
  async #valuesNamed(item: XnatItem, name: string): Promise<NamedValue[]> {
    const inForms = (await this.#forms.values(item)).filter(
      ({ path }) => path.toLowerCase() === (FORMS + name).toLowerCase(),
    );
    if (inForms.length > 0) return inForms;
    const properties = await this.#properties.values(item, name);
    if (properties.length === 0) return [];
    return (await this.#listCustomNames(item.level)).has(name.toLowerCase()) ? [] : properties;
  }

  #listCustomNames(level: XnatItem["level"]): Promise<Set<string>> {
    const { project, fields } = this.#context;
    const namesIn = async (item: XnatItem): Promise<string[]> => {
      const [variables, inForms] = await Promise.all([fields.all(item), this.#forms.values(item)]);
      return [...variables.keys(), ...inForms.map(({ path }) => path.slice(FORMS.length))];
    };
    return remembered(this.#customNames, level, async () => {
      const subjects = Array.from(project.subjectIds(), (id) => project.subjectItem(id, ""));
      const items = level === "session" ? [...project.sessions.values()] : subjects;
      const names = (await Promise.all(items.map(namesIn))).flat();
      return new Set(names.map((name) => name.toLowerCase()));
    });
  }

  /** Resources whose format looks like a datatype, as a derivative's does, but which no record names. */
  async #typedResources(row: TreeRow, item: XnatItem, { isMatch }: EntryRequest): Promise<Entry[]> {
    const { project, entryResources } = this.#context;
    const resources = await entryResources.resources.listNames(item);
    const entries = resourceEntries(resources.filter(isDerived), labelContext(project, row, "primary")).filter(isMatch);
    if (!resources.some(({ label }) => label === PROVENANCE)) return entries;
    const areRecorded = await Promise.all(entries.map(({ path }) => isRecorded(this.#context, row, path)));
    return entries.filter((_, index) => !areRecorded[index]);
  }
}
