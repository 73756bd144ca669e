import { listed } from "@frametree/base";
import type { Model } from "../definition/model.ts";
import type { Choice } from "../definition/schema.ts";
import { withoutPrefix } from "../tree/criteria.ts";
import type { FrameTree } from "../tree/tree.ts";

/** The names by which a choice may call a row: its label or its ID. Rows that are left out have names too. */
export class RowNames {
  readonly tree: FrameTree;
  readonly #model: Model;
  readonly #labels = new Map<string, Map<string, string>>();

  constructor(model: Model, tree: FrameTree) {
    this.#model = model;
    this.tree = tree;
  }

  frequencyOf({ column, rowFrequency }: Omit<Choice, "row">): string {
    if (column !== undefined) return this.#model.column(column).rowFrequency;
    return rowFrequency ?? this.#model.axes.leaf;
  }

  labels(frequency: string): Set<string> {
    return new Set(this.#byName(frequency).values());
  }

  /** A choice with its row's own label, if it names a row. With `search`, a whole row may be of any frequency. */
  resolve<C extends Choice>(choice: C, search = false): C | undefined {
    const { axes, hierarchy } = this.#model;
    const mayBeAnyFrequency =
      search && choice.column === undefined && choice.rowFrequency === undefined && choice.row !== "";
    const others = mayBeAnyFrequency ? [...hierarchy.layerNames, ...axes.frequencies] : [];
    for (const frequency of [this.frequencyOf(choice), ...others]) {
      const row = this.#byName(frequency).get(withoutPrefix(choice.row));
      const isImplied = choice.column !== undefined || frequency === axes.leaf;
      if (row !== undefined) return { ...choice, row, rowFrequency: isImplied ? undefined : frequency };
    }
    return undefined;
  }

  /** A sentence on the saved choices that name no row, if there are any. */
  describeStrays(): string | undefined {
    const strays = this.#model.definition.choices.filter((choice) => !this.resolve(choice));
    if (strays.length === 0) return undefined;
    const rows = listed([...new Set(strays.map((choice) => `${this.frequencyOf(choice)} "${choice.row}"`))], 5, "or");
    return `There is no ${rows}, which a choice names; correct the choice, or remove it with choose --clear.`;
  }

  #byName(frequency: string): Map<string, string> {
    const known = this.#labels.get(frequency);
    if (known) return known;
    const bits = this.#model.axes.bits(frequency);
    const labels = new Map<string, string>();
    for (const leaf of this.tree.found) {
      const label = this.tree.labelOf(leaf, bits);
      for (const name of [...this.tree.namesOf(leaf, bits), label]) labels.set(withoutPrefix(name), label);
    }
    this.#labels.set(frequency, labels);
    return labels;
  }
}
