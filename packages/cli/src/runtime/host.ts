import type { Command } from "@commander-js/extra-typings";

/** What the command line needs from the package's entry point, src/bin.ts. */
export interface Host {
  readonly version: string;
  /** Registers the stores and formats. It is called only once a command is known to need them. */
  load(): Promise<unknown>;
  /** Where the JSON Schema of a kind of spec file is. */
  schemaFile(kind: string): URL;
  /** Serves folders as the projects of a stand-in for XNAT. */
  startTestXnat(options: {
    port?: number;
    projects: Record<string, string>;
  }): Promise<{ url: string; user: string; password: string; close(): Promise<void> }>;
}

/** Declares a command's arguments, options and action. */
export type DeclareCommand = (command: Command, host: Host) => unknown;
