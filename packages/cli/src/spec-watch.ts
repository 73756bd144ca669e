// A definition does not follow its spec file, so the commands notice when that has been edited since it was applied.

import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { checksumOfText, frametreeHome, hashText, warn } from "@frametree/base";
import { typed } from "./display/terminal.ts";

const noteOf = (address: string): string => join(frametreeHome(), "cache", "specs", hashText(address));

const checksumOf = (file: string): string => checksumOfText(readFileSync(file, "latin1"));

/** It is only a reminder, which a read-only home or a spec that has gone does without. */
function ifPossible(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof Error && "syscall" in error)) throw error;
  }
}

/** Notes the spec file that a frameset has just been defined with, or that it was defined with none. */
export function noteSpec(address: string, file: string | undefined): void {
  const note = noteOf(address);
  ifPossible(() => {
    rmSync(note, { force: true });
    // A pipe cannot be read again.
    if (file === undefined || !statSync(file).isFile() || /^\/(dev|proc)\//.test(file)) return;
    mkdirSync(dirname(note), { recursive: true });
    writeFileSync(note, `${checksumOf(file)} ${resolve(file)}`);
  });
}

export function warnOfEditedSpec(address: string): void {
  ifPossible(() => {
    const [, checksum, file] = /^(\S+) (.+)$/s.exec(readFileSync(noteOf(address), "utf8")) ?? [];
    if (file === undefined || checksumOf(file) === checksum) return;
    warn(
      `${file} has changed since it was applied; to use it, run: frametree define ${typed(address)} --spec ${typed(file)}`,
    );
  });
}
