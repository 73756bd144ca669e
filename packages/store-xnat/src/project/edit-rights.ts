import { frametreeCommand, remembered, StoreError } from "@frametree/base";
import type { TreeRow } from "@frametree/core";
import { StatusError } from "../requests/reply-errors.ts";
import type { XnatProject } from "./project.ts";

/**
 * What the user may change, as the server's replies show it. XNAT gives the right to edit by owning project and type
 * of item, so one reply holds for all items of that kind. With no row, the item is the project.
 */
export class EditRights {
  readonly #project: XnatProject;
  readonly #address: string;
  readonly #allowed = new Map<string, Promise<boolean>>();

  constructor(project: XnatProject, address: string) {
    this.#project = project;
    this.#address = address;
  }

  /** Makes a change to a row's item. If the server refuses it, the error says which role it needs. */
  async change<T>(row: TreeRow | undefined, send: () => Promise<T>): Promise<T> {
    const kind = this.#kindOf(row);
    if ((await this.#allowed.get(kind)) === false) throw this.#refusal(row);
    try {
      const result = await send();
      this.#allowed.set(kind, Promise.resolve(true));
      return result;
    } catch (error) {
      throw this.#isRefusal(row, error) ? this.#refusal(row) : error;
    }
  }

  /** Throws unless a row's item may be changed. `probe` is a harmless change, which is sent if that is not yet known. */
  async require(row: TreeRow | undefined, probe: () => Promise<unknown>): Promise<void> {
    const isAllowed = await remembered(this.#allowed, this.#kindOf(row), async () => {
      try {
        await probe();
        return true;
      } catch (error) {
        if (this.#isRefusal(row, error)) return false;
        throw error;
      }
    });
    if (!isAllowed) throw this.#refusal(row);
  }

  forget(): void {
    this.#allowed.clear();
  }

  /** A row that has no item yet gets a subject of this project. */
  #kindOf(row: TreeRow | undefined): string {
    const item = this.#project.listedItemOf(row);
    return `${item?.owningProject ?? this.#project.realId} ${item?.xsiType ?? "xnat:subjectData"}`;
  }

  /** A borrowed session's fields are set through its owning project, and XNAT answers 422 if the user cannot see that. */
  #isRefusal(row: TreeRow | undefined, error: unknown): boolean {
    if (!(error instanceof StatusError)) return false;
    return error.status === 403 || (error.status === 422 && this.#lenderOf(row) !== undefined);
  }

  #lenderOf(row: TreeRow | undefined): string | undefined {
    const owner = this.#project.listedItemOf(row)?.owningProject;
    return owner === this.#project.realId ? undefined : owner;
  }

  #refusal(row: TreeRow | undefined): StoreError {
    const command = frametreeCommand("define", ["DIR"], ["--from", this.#address]);
    const elsewhere = `keep your results in a folder with "${command}"`;
    return new StoreError(`${this.#describeRefusal(row)}, or ${elsewhere}.`, { kind: "no-access" });
  }

  #describeRefusal(row: TreeRow | undefined): string {
    const { id } = this.#project;
    if (!row) return `Only an Owner of ${id} has the right to save a definition there; ask an Owner to define it`;
    if (row.place?.length === 0) {
      return `Only an Owner of ${id} has the right to store data for the whole project; ask an Owner to do that`;
    }
    const lender = this.#lenderOf(row);
    const cause = lender ? `it is shared from ${lender}, and only` : "only";
    return `You can only read ${row}, as ${cause} an Owner or Member of ${lender ?? id} has the right to edit it; ask for that role`;
  }
}
