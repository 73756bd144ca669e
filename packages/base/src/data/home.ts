import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** The folder of saved stores, caches and the user's configuration: `FRAMETREE_HOME`, or `~/.frametree`. */
export function frametreeHome(): string {
  return resolve(process.env.FRAMETREE_HOME || join(homedir(), ".frametree"));
}
