import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, renameSync, unlinkSync } from "node:fs";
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

/** The task's own folder, the folder of inputs and conversions that we make for it, and what it prints. */
export type Part = "work" | "staged" | "stdout" | "stderr";

/** The files of one attempt. They lie side by side, so that a run which needs none makes no folder. */
export class Scratch {
  /** What the log of a failure starts with. */
  readonly notes: string[] = [];
  /** Each part's path is this, a dot and its name. */
  readonly base: string;
  readonly #used = new Set<Part>();
  #places = 0;

  constructor(base: string) {
    this.base = base;
  }

  get used(): Part[] {
    return [...this.#used];
  }

  pathOf(part: Part): string {
    return `${this.base}.${part}`;
  }

  /** The path of a part that the caller makes, and that is then ours to remove. */
  use(part: Part): string {
    this.#used.add(part);
    return this.pathOf(part);
  }

  /** A new place for a staged file set. It is not made. */
  place(): string {
    return join(this.use("staged"), String(this.#places++));
  }

  holds(path: string): boolean {
    return path.startsWith(`${this.base}.`);
  }

  async remove(): Promise<void> {
    for (const part of this.#used) {
      if (part === "work" || part === "staged") await removeFolder(this.pathOf(part));
      else unlessAbsent(() => unlinkSync(this.pathOf(part)));
    }
    this.#used.clear();
  }

  /** Moves every part into `folder`, under its name. */
  moveTo(folder: string): void {
    mkdirSync(folder, { recursive: true });
    for (const part of this.#used) unlessAbsent(() => renameSync(this.pathOf(part), join(folder, part)));
    this.#used.clear();
  }
}

/** A job's name as one folder name, which no other job's shares. */
function folderName(name: string): string {
  const plain = name.replaceAll("/", "+");
  const isPlain = /^[\w=,@-][\w=,@./-]{0,150}$/.test(name);
  return isPlain ? plain : `${plain.replace(/[^\w=,@.+-]/g, "_").slice(0, 100)}~${hashText(name, 12)}`;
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

  holds(path: string): boolean {
    return path.startsWith(`${this.#folder}/`);
  }

  scratch(): Scratch {
    return new Scratch(`${this.#folder}/${this.#count++}`);
  }

  /** Keeps a job's scratch in place of that of its last attempt, and gives the folder if there was anything to keep. */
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
