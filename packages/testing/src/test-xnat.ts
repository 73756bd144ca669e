/** How to start a test XNAT. */
export interface TestXnatOptions {
  /** The default is any free one. */
  readonly port?: number;
  /**
   * By project ID, a folder to copy in, laid out as `SUBJECT/VISIT/`. Each folder of a visit, and each set of its files
   * that share a stem, becomes a scan of that type in the session `SUBJECT_VISIT`.
   */
  readonly projects?: Readonly<Record<string, string>>;
}

/** A running test XNAT. Its user is an administrator. */
export interface TestXnat {
  readonly url: string;
  readonly user: string;
  readonly password: string;
  /** Stops the server, and deletes all that it holds. */
  close(): Promise<void>;
}

/** Starts a stand-in for an XNAT server in this process, on loopback. */
export async function startTestXnat(options: TestXnatOptions = {}): Promise<TestXnat> {
  const { serveFolders } = await import("./serve-folders.ts");
  return serveFolders(options);
}
