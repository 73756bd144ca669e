import { listed, Registry, UsageError } from "@frametree/base";
import type { Worker } from "./contract.ts";

export const DEFAULT_WORKER = "local";

const localWorker: Worker = {
  run({ options: { workerOptions = {} }, runHere }) {
    const given = Object.keys(workerOptions).filter((name) => workerOptions[name] !== undefined);
    if (given.length === 0) return runHere();
    throw new UsageError(`The local worker has no use for ${listed(given)}; add --worker slurm, or leave that out.`);
  },
};

const openers = new Registry<() => Worker | Promise<Worker>>("worker").set(DEFAULT_WORKER, () => localWorker);

/** Makes a worker known by name, for `derive`. It is opened only when it is used. */
export function registerWorker(name: string, open: () => Worker | Promise<Worker>): void {
  openers.set(name, open);
}

export async function openWorker(name: string): Promise<Worker> {
  return openers.named(name)();
}
