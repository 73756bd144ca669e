/** What `checkStore` tries. */
export interface CheckStoreOptions {
  /** The dataset to read. The default is the first that the user can see. */
  readonly project?: string;
  /** Also write, to one new subject of `project`, which is then deleted. */
  readonly write?: boolean;
  readonly signal?: AbortSignal;
}

/** One kind of work that was tried on a server. */
export interface StoreCheckStep {
  readonly name: string;
  /** It is `worked-around` if a request failed, but a slower way worked. */
  readonly outcome: "passed" | "worked-around" | "failed" | "skipped";
  /** Why it failed or was skipped. */
  readonly reason: string | null;
  /** What it sent, with placeholders for all labels and IDs. */
  readonly requests: readonly string[];
  readonly failures: readonly { readonly request: string; readonly problem: string }[];
}

/** Whether a server agrees with this client. It holds no secret and nothing of the data, so it can go in a bug report. */
export interface StoreCheck {
  /** Whether no step failed. */
  readonly ok: boolean;
  /** The server's, if it tells. */
  readonly version: string | null;
  readonly steps: readonly StoreCheckStep[];
}
