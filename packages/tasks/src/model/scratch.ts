import { mkdirSync, renameSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { removeFolder, unlessAbsent } from "@frametree/base";

/** The task's own folder, the folder of inputs and conversions that we make for it, and what it prints. */
export type ScratchPart = "work" | "staged" | "stdout" | "stderr";

/** The files of one attempt. They have no folder around them, so a run that needs no files makes nothing on disk. */
export class Scratch {
  /** What the log of a failure starts with. */
  readonly notes: string[] = [];
  /** Each part's path is this, a dot and its name. */
  readonly base: string;
  readonly #used = new Set<ScratchPart>();
  #pathCount = 0;

  constructor(base: string) {
    this.base = base;
  }

  get used(): ScratchPart[] {
    return [...this.#used];
  }

  pathOf(part: ScratchPart): string {
    return `${this.base}.${part}`;
  }

  /** Returns the path of a part that the caller will create, and notes it for removal. */
  use(part: ScratchPart): string {
    this.#used.add(part);
    return this.pathOf(part);
  }

  /** A new path for a staged file set. The folder is not created. */
  newPath(): string {
    return join(this.use("staged"), String(this.#pathCount++));
  }

  contains(path: string): boolean {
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
