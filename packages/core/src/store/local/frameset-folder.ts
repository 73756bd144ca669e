import { type Claims, LIMITS, LockFolder, readSmallFile, type StopSwitch, writeAtomically } from "@frametree/base";
import type { SavedDefinition } from "../contract/items.ts";

/** What a frameset's folder needs of its store. */
interface FolderAccess {
  pathOf(uri: string): string;
  /** Throws unless files may be made and deleted in the folder. */
  checkFolder(uri: string): void;
}

/** The folder that holds one frameset's definition, locks and queue of cluster jobs. */
export class FramesetFolder {
  readonly claims: Claims;
  readonly #access: FolderAccess;
  readonly #uri: string;
  readonly #definitionUri: string;
  readonly #locksUri: string;
  readonly #queueUri: string;

  constructor(uri: string, access: FolderAccess, stop: StopSwitch) {
    this.#access = access;
    this.#uri = uri;
    this.#definitionUri = `${uri}/frameset.json`;
    this.#locksUri = `${uri}/.locks`;
    this.#queueUri = `${uri}/.jobs`;
    const checkWritable = (): void => {
      access.checkFolder(this.#locksUri);
      // The queue's folder is changed only under a claim, so it is checked here too.
      access.checkFolder(this.#queueUri);
    };
    this.claims = new LockFolder(access.pathOf(this.#locksUri), { checkWritable, stop });
  }

  get queueFolder(): string {
    return this.#access.pathOf(this.#queueUri);
  }

  /** The paths of this folder and of its sub-folders. */
  get folders(): string[] {
    return [this.#uri, this.#locksUri, this.#queueUri].map((uri) => this.#access.pathOf(uri));
  }

  /** Reads our definition, or else Python FrameTree's. */
  loadDefinition(pythonUri: string): SavedDefinition | undefined {
    return this.#read(this.#definitionUri, false) ?? this.#read(pythonUri, true);
  }

  saveDefinition(text: string): void {
    this.#access.checkFolder(this.#uri);
    writeAtomically(this.#access.pathOf(this.#definitionUri), text, { durable: true });
  }

  #read(uri: string, isPython: boolean): SavedDefinition | undefined {
    const location = this.#access.pathOf(uri);
    const text = readSmallFile(location, LIMITS.yamlBytes);
    return text === undefined ? undefined : { text, location, isPython };
  }
}
