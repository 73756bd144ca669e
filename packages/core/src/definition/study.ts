import type { Store } from "../store/contract/roles.ts";
import type { Model } from "./model.ts";

/** One frameset on one dataset: what every operation works on. */
export interface Study {
  readonly store: Store;
  /** The frameset's name, which is empty for the unnamed one. */
  readonly name: string;
  readonly model: Model;
  /** The folders on this machine that hold the dataset, and any read-only dataset under it. */
  readonly folders?: readonly string[];
  /** Tells the user of something that does not stop the work. */
  warn(message: string): void;
}
