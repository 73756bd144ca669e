import { frametreeCommand, kindOf, UsageError, whileClaimed, withErrorContext } from "@frametree/base";
import { formatAddress } from "../store/address.ts";
import type { SavedDefinition } from "../store/contract/items.ts";
import type { ClaimStore, DefinitionStore, EntryMatcher, RowLister, StoreConnection } from "../store/contract/roles.ts";
import { type Definition, emptyDefinition } from "./definition.ts";
import type { Tolerance } from "./faults.ts";
import { knownFaults } from "./faults.ts";
import { Model } from "./model.ts";
import { DefinitionCodec } from "./saved.ts";
import { definesTheSame, onlyAddsDigests } from "./saved-text.ts";

type EditorStore = StoreConnection & RowLister & EntryMatcher & DefinitionStore & ClaimStore;

export type Edit = (definition: Definition, model: Model | undefined) => Definition;

/**
 * A frameset's definition, with the changes not yet saved. They are kept as edits rather than as a result, so that
 * saving can replay them over what another process has saved meanwhile, and neither's change is lost.
 */
export class Editor {
  /** The ways in which a definition that Python FrameTree wrote is read differently here. */
  notes: readonly string[] = [];
  readonly #store: EditorStore;
  readonly #name: string;
  readonly #codec: DefinitionCodec;
  #saved: SavedDefinition | undefined;
  #definition: Definition;
  #model: Model | undefined;
  #edits: Edit[] = [];

  private constructor(store: EditorStore, name: string) {
    this.#store = store;
    this.#name = name;
    this.#codec = new DefinitionCodec(store.root);
    this.#definition = emptyDefinition(store.defaultHierarchy ?? []);
  }

  static async open(store: EditorStore, name: string): Promise<Editor> {
    const editor = new Editor(store, name);
    await editor.#rebase(await store.loadFramesetDefinition(name), []);
    return editor;
  }

  /** Whether the store holds a definition of this frameset. */
  get isSaved(): boolean {
    return this.#saved !== undefined;
  }

  get hasEdits(): boolean {
    return this.#edits.length > 0;
  }

  get definition(): Definition {
    return this.#definition;
  }

  get model(): Model {
    if (this.#model) return this.#model;
    const address = formatAddress(this.#store, this.#name);
    throw new UsageError(
      `${address} is not defined yet; run "${frametreeCommand("define", [address, "subject", "visit"])}" with the levels of its folders, or for a BIDS dataset put bids// before the path.`,
      { kind: "not-defined" },
    );
  }

  /** Applies an edit if it gives the definition no new fault, and otherwise changes nothing. */
  edit(edit: Edit): void {
    const definition = edit(this.#definition, this.#model);
    this.#model = this.#compileAfter(this.#model, definition);
    this.#definition = definition;
    this.#edits.push(edit);
  }

  async save(): Promise<void> {
    if (!this.hasEdits) return;
    const text = await this.#codec.format(this.#definition);
    const saved = this.#saved?.text;
    if (text === saved || onlyAddsDigests(text, saved)) {
      this.#edits = [];
      return;
    }
    try {
      await this.#write();
    } catch (error) {
      // A script that restates the saved definition needs no write permission.
      if (kindOf(error) !== "no-access" || !definesTheSame(text, saved)) throw error;
      this.#edits = [];
    }
  }

  async #write(): Promise<void> {
    const store = this.#store;
    const lock = { name: "definition", what: `the definition of ${store.address}` };
    await whileClaimed(store.claims(this.#name), lock, async () => {
      await this.reload();
      const written = this.#edits.length;
      const text = await this.#codec.format(this.#definition);
      await this.#checkOpens(text);
      await store.saveFramesetDefinition(this.#name, text);
      this.#saved = { text, location: this.#saved?.location ?? store.address, isPython: false };
      this.#edits = this.#edits.slice(written);
    });
  }

  /** Loads what other processes have saved, keeping the changes not yet saved. */
  async reload(): Promise<void> {
    const current = await this.#store.loadFramesetDefinition(this.#name);
    if (current && current.text !== this.#saved?.text) await this.#rebase(current, this.#edits);
  }

  #compile(definition: Definition, tolerates?: Tolerance): Model {
    return new Model(definition, { store: this.#store, name: this.#name }, tolerates);
  }

  #compileAfter(before: Model | undefined, definition: Definition): Model {
    return this.#compile(definition, before && knownFaults(before.faults, before.definition, definition));
  }

  /** Reads a text as another process will, which has only the declarations of its tasks. */
  async #checkOpens(text: string): Promise<void> {
    const location = "the definition";
    await withErrorContext("Nothing was saved, as it could not be opened again", async () => {
      const reread = await new DefinitionCodec(this.#store.root).parse({ text, location, isPython: false });
      this.#compile(reread, knownFaults(this.model.faults, reread, reread));
    });
  }

  async #parse(saved: SavedDefinition): Promise<Definition> {
    if (!saved.isPython) return this.#codec.parse(saved);
    const { parsePythonDefinition } = await import("./python.ts");
    const { definition, notes } = await parsePythonDefinition(saved, { store: this.#store, name: this.#name });
    this.notes = notes;
    return definition;
  }

  /** Starts again from a saved definition, and replays `edits` over it. */
  async #rebase(saved: SavedDefinition | undefined, edits: readonly Edit[]): Promise<void> {
    let definition = saved ? await this.#parse(saved) : this.#definition;
    let model: Model | undefined;
    if (definition.hierarchy.length > 0) {
      model = withErrorContext({ path: [], subject: saved?.location }, () => this.#compile(definition, () => true));
    }
    for (const edit of edits) {
      definition = edit(definition, model);
      model = this.#compileAfter(model, definition);
    }
    this.#saved = saved;
    this.#definition = definition;
    this.#model = model;
  }
}
