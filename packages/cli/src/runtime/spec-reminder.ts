// Editing a spec file does not change the definition, so commands warn if the file has changed since it was applied.

import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { checksumOfText, frametreeHome, hashText, warn } from "@frametree/base";
import { shellQuote } from "../display/terminal.ts";

const notePath = (address: string): string => join(frametreeHome(), "cache", "specs", hashText(address));

const specChecksum = (file: string): string => checksumOfText(readFileSync(file, "latin1"));

/** This is only a reminder, so file errors, as from a read-only home or a deleted spec, are ignored. */
function ifPossible(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof Error && "syscall" in error)) throw error;
  }
}

/** Notes the spec file that a frameset has just been defined with, or that it was defined with none. */
export function noteSpec(address: string, file: string | undefined): void {
  const note = notePath(address);
  ifPossible(() => {
    rmSync(note, { force: true });
    // A pipe cannot be read again.
    if (file === undefined || !statSync(file).isFile() || /^\/(dev|proc)\//.test(file)) return;
    mkdirSync(dirname(note), { recursive: true });
    writeFileSync(note, `${specChecksum(file)} ${resolve(file)}`);
  });
}

export function warnOfEditedSpec(address: string): void {
  ifPossible(() => {
    const [, checksum, file] = /^(\S+) (.+)$/s.exec(readFileSync(notePath(address), "utf8")) ?? [];
    if (file === undefined || specChecksum(file) === checksum) return;
    warn(
      `${file} has changed since it was applied; to use it, run: frametree define ${shellQuote(address)} --spec ${shellQuote(file)}`,
    );
  });
}
