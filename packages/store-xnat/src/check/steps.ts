import { FrameTreeError, isSystemError } from "@frametree/base";
import type { StoreCheckStep } from "@frametree/core";
import { StatusError } from "../requests/reply-errors.ts";
import { requestForm } from "../requests/request-form.ts";
import type { SentRequest } from "../settings/options.ts";

/** A fault that a step has found by itself. Its message is shown, so it must name no data. */
export class Finding extends Error {}

/** Why a step could not be tried. */
export class Skipped extends Finding {}

/** The parameters whose values are our own words. */
const SAFE_PARAMETERS = ["format", "xsiType", "columns", "extract", "restrict"];

function describe({ method = "GET", path, query = {} }: SentRequest): string {
  const parameters = SAFE_PARAMETERS.filter((name) => name in query).map((name) => `${name}=${query[name]}`);
  return [requestForm(method, path), parameters.join("&")].filter(Boolean).join("?");
}

/** Our messages name subjects and files, so only their statuses and kinds are passed on. */
function describeProblem(error: unknown): string {
  if (error instanceof Finding) return error.message;
  if (error instanceof StatusError) return `answered ${error.status}`;
  if (isSystemError(error)) return "a file of this machine could not be read or written";
  if (!(error instanceof FrameTreeError)) return `the reply could not be understood`;
  const cause = / (answered \d{3}|gave an empty or broken reply|was silent for \d+ s) /.exec(error.message)?.[1];
  if (cause) return cause;
  if (error.kind === "sign-in") return 'the sign-in was refused; run "frametree store refresh"';
  if (error.kind === "unreachable") return "the server could not be reached, or its certificate is not trusted";
  if (error.kind === "no-dataset") return "there is no such project that you can see";
  if (error.kind === "no-access") return "you lack the right";
  return "the reply is not what was expected";
}

/** Runs the steps of a check one after another, and notes the requests that each has sent. */
export class CheckSteps {
  readonly results: StoreCheckStep[] = [];
  readonly #signal: AbortSignal | undefined;
  #sent = new Set<string>();
  #failed = new Map<string, string>();

  constructor(signal: AbortSignal | undefined) {
    this.#signal = signal;
  }

  /** To be told of each request as it ends. */
  readonly onRequest = (request: SentRequest, error?: unknown): void => {
    this.#sent.add(describe(request));
    if (error !== undefined) this.#failed.set(describe(request), describeProblem(error));
  };

  /** Returns whether the step worked, even if only by a slower way. */
  async run(name: string, step: () => Promise<unknown>): Promise<boolean> {
    this.#sent = new Set();
    this.#failed = new Map();
    try {
      await step();
      this.#note(name, this.#failed.size > 0 ? "worked-around" : "passed", null);
      return true;
    } catch (error) {
      this.#signal?.throwIfAborted();
      this.#note(name, error instanceof Skipped ? "skipped" : "failed", describeProblem(error));
      return false;
    }
  }

  #note(name: string, outcome: StoreCheckStep["outcome"], reason: string | null): void {
    const failures = Array.from(this.#failed, ([request, problem]) => ({ request, problem }));
    this.results.push({ name, outcome, reason, requests: [...this.#sent], failures });
  }
}
