import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import {
  hashText,
  ownedName,
  removeFolder,
  sweepWork,
  unlessAbsent,
  unusableWorkFolder,
  workRoot,
} from "@frametree/base";
import { Scratch } from "../model/scratch.ts";

/** Turns a job's name into a folder name. Different jobs get different folders. */
function folderName(name: string): string {
  const flat = name.replaceAll("/", "+");
  const isSafe = /^[\w=,@-][\w=,@./-]{0,150}$/.test(name);
  if (isSafe) return flat;
  const readable = flat.replace(/[^\w=,@.+-]/g, "_").slice(0, 100);
  return `${readable}~${hashText(name, 12)}`;
}

/** One runner's share of the work folder: a folder of its own, and `kept/`, which outlives it. */
export class WorkArea {
  readonly #folder: string;
  readonly #keptFolder: string;
  /** Listed once, so that a success costs no system call. */
  readonly #kept: Set<string>;
  readonly #sweeping: Promise<unknown>;
  #count = 0;

  constructor(workDir: string | undefined) {
    const root = workRoot(workDir);
    this.#folder = join(root, ownedName());
    this.#keptFolder = join(root, "kept");
    try {
      mkdirSync(this.#folder);
    } catch (error) {
      throw unusableWorkFolder(root, error);
    }
    this.#kept = new Set(unlessAbsent(() => readdirSync(this.#keptFolder)));
    this.#sweeping = sweepWork(workDir);
  }

  contains(path: string): boolean {
    return path.startsWith(`${this.#folder}/`);
  }

  newScratch(): Scratch {
    return new Scratch(`${this.#folder}/${this.#count++}`);
  }

  /** Keeps a job's scratch, replacing that of its last attempt. Returns the folder, unless there was nothing to keep. */
  async keep(scratch: Scratch, name = `task-${randomBytes(6).toString("hex")}`): Promise<string | undefined> {
    const folder = join(this.#keptFolder, folderName(name));
    await removeFolder(folder);
    if (scratch.used.length === 0) return undefined;
    scratch.moveTo(folder);
    this.#kept.add(folderName(name));
    return folder;
  }

  /** Removes what was kept of a job's earlier failure. */
  async forget(name: string | undefined): Promise<void> {
    if (name === undefined || this.#kept.size === 0 || !this.#kept.delete(folderName(name))) return;
    await removeFolder(join(this.#keptFolder, folderName(name)));
  }

  async close(): Promise<void> {
    await Promise.all([this.#sweeping, removeFolder(this.#folder)]);
  }
}
