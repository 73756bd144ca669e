import { createHash } from "node:crypto";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import { matchesFilter, type XnatRequest } from "./log.ts";

const isFunction = (value: unknown): boolean => typeof value === "function";
const amount = z.union([z.number().nonnegative(), z.literal(Infinity)]);

/** `before` the request has any effect, `during` an upload (files written, catalog not), or `after` the effect. */
const when = z.enum(["before", "during", "after"]).default("before");

const Fault = z.discriminatedUnion("kind", [
  /** Closes the connection with no reply. */
  z.strictObject({ kind: z.literal("drop"), when }),
  z.strictObject({ kind: z.literal("delay"), when, ms: amount }),
  z.strictObject({
    kind: z.literal("fail"),
    when,
    status: z.int().min(200).max(599),
    /** Seconds, or an HTTP date. */
    retryAfter: z.union([z.number(), z.string()]).optional(),
    headers: z.record(z.string(), z.string()).optional(),
    body: z.string().optional(),
  }),
  /** Stops the reply's body or, `before`, the request's, after `bytes`: by default half of it. */
  z.strictObject({
    kind: z.literal("cut"),
    when: z.enum(["before", "after"]).default("after"),
    bytes: z.int().nonnegative().optional(),
    /** The reply has no length and ends properly, so that only its content shows the loss. */
    cleanly: z.boolean().default(false),
  }),
  /** Calls a function of the test, which may change the server, and then goes on. */
  z.strictObject({ kind: z.literal("run"), when, action: z.custom<(request: XnatRequest) => unknown>(isFunction) }),
]);

export type Fault = z.output<typeof Fault>;
export type XnatFault = z.input<typeof Fault>;

/** Temporary faults, which a client should survive by retrying. */
const TEMPORARY_FAULTS: XnatFault[] = [
  { kind: "drop" },
  { kind: "drop", when: "after" },
  { kind: "fail", status: 429, retryAfter: 0 },
  { kind: "fail", status: 500 },
  { kind: "fail", status: 502, when: "after" },
  { kind: "fail", status: 503, retryAfter: 0 },
  { kind: "fail", status: 504, when: "after" },
  { kind: "cut", when: "before" },
  { kind: "cut" },
  { kind: "cut", cleanly: true },
];

const Rule = z.strictObject({
  method: z.string().optional(),
  path: z.union([z.string(), z.instanceof(RegExp)]).optional(),
  where: z.custom<(request: XnatRequest) => boolean>(isFunction).optional(),
  /** The first matching request that gets the fault, counting from 1. */
  nth: z.int().positive().default(1),
  /** How many requests get the fault. The default is one or, with `fraction`, no limit. */
  times: amount.optional(),
  /** The share of matching requests that get the fault. */
  fraction: z.number().min(0).max(1).optional(),
  seed: z.number().default(1),
  /** From a list, the seed picks one for each request. The default is a list of temporary faults. */
  fault: z
    .custom<XnatFault | XnatFault[]>()
    .transform((faults) => [faults].flat())
    .pipe(z.array(Fault).min(1))
    .prefault(TEMPORARY_FAULTS),
});

export type XnatFaultRule = z.input<typeof Rule>;

/** A rule that is in force. */
export class Injection {
  /** How many requests have had its fault. */
  hits = 0;
  readonly #rule: z.output<typeof Rule>;
  readonly #attempts = new Map<string, number>();
  #matches = 0;
  #isRemoved = false;

  constructor(rule: XnatFaultRule) {
    this.#rule = parseWith(Rule, rule, "The fault rule");
  }

  remove(): void {
    this.#isRemoved = true;
  }

  /** The fault, if any, that this rule has for a request that has just arrived. */
  faultFor(request: XnatRequest): Fault | undefined {
    const { nth, fraction, times = fraction === undefined ? 1 : Infinity, fault } = this.#rule;
    if (this.#isRemoved || this.hits >= times || !matchesFilter(this.#rule, request)) return undefined;
    this.#matches++;
    if (this.#matches < nth) return undefined;
    const draw = this.#draw(request);
    if (draw.readUInt32BE(0) / 2 ** 32 >= (fraction ?? 1)) return undefined;
    this.hits++;
    return fault[draw.readUInt32BE(4) % fault.length];
  }

  /** Random bytes from the seed, the request and how often it has come, so that the order of arrival plays no part. */
  #draw({ method, path, query }: XnatRequest): Buffer {
    const key = `${this.#rule.seed} ${method} ${path}?${query}`;
    const attempt = (this.#attempts.get(key) ?? 0) + 1;
    this.#attempts.set(key, attempt);
    return createHash("sha256").update(`${key} ${attempt}`).digest();
  }
}
