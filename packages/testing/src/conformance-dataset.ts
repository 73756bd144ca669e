import { join } from "node:path";
import {
  FrameSet,
  FrameTree,
  Hierarchy,
  MedImage,
  openStore,
  parseAddress,
  type Store,
  type TreeRow,
} from "@frametree/core";
import { write } from "./dataset.ts";

type AsOwner = <T>(work: () => Promise<T>) => Promise<T>;

export const hierarchy = ["subject", "visit"];

/** The dataset of one check, with a frameset. It can be opened again, with no cache shared with the first. */
export class TestDataset {
  readonly address: string;
  readonly study: FrameSet;
  readonly asOwner: AsOwner;
  readonly #opened: { close(): Promise<void> }[];
  readonly #newFolder: () => string;

  constructor(address: string, study: FrameSet, newFolder: () => string, asOwner: AsOwner) {
    this.asOwner = asOwner;
    this.#newFolder = newFolder;
    this.address = address;
    this.study = study;
    this.#opened = [study];
  }

  /** Writes files into a new folder, and returns the path of the first. */
  local(files: Readonly<Record<string, string>>): string {
    const folder = this.#newFolder();
    for (const [name, text] of Object.entries(files)) write(join(folder, name), text);
    return join(folder, Object.keys(files)[0]?.split("/")[0] ?? "");
  }

  /** Saves the change that has just been made to a frameset's definition, and passes its result on. */
  async saved<T>(result: T, study = this.study): Promise<T> {
    await this.asOwner(() => study.save());
    return result;
  }

  async define(name: string): Promise<FrameSet> {
    return this.#keep(await this.asOwner(() => defineOn(`${this.address}@${name}`)));
  }

  async reopen(name?: string): Promise<FrameSet> {
    return this.#keep(await FrameSet.load(name ? `${this.address}@${name}` : this.address));
  }

  /** The store itself and one of its rows, for making changes that the frameset does not know of. */
  async openRow(label: string): Promise<[Store, TreeRow]> {
    const store = await openStore(parseAddress(this.address));
    this.#opened.push({ close: () => store.disconnect() });
    return [store, (await FrameTree.read(store, new Hierarchy(MedImage, { hierarchy }))).row("session", label)];
  }

  async close(): Promise<void> {
    for (const opened of this.#opened) await opened.close();
  }

  #keep(frameset: FrameSet): FrameSet {
    this.#opened.push(frameset);
    return frameset;
  }
}

export function defineOn(address: string): Promise<FrameSet> {
  const idPatterns = { group: "subject::([A-Z])\\d+", member: "subject::[A-Z](\\d+)" };
  return FrameSet.define(address, { hierarchy: ["subject", "visit"], idPatterns, onWarning: () => {} });
}
