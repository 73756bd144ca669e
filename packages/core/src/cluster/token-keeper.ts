// A job signs in when it starts, which may be after its store's token has lapsed. While `derive` waits, its open store
// renews the token. When `derive` leaves its jobs, a small process keeps that store open in its place.

import { spawn } from "node:child_process";
import { setTimeout } from "node:timers/promises";
import { frametreeCommand } from "@frametree/base";
import { importUserModule } from "@frametree/tasks";
import type { Study } from "../definition/study.ts";
import { openStore, parseAddress } from "../store/address.ts";
import { readOwnStores } from "../store/saved-stores.ts";
import { Submission } from "../workers/submission.ts";
import { jobCommand } from "./entry.ts";
import { isLive, readJobStatuses } from "./job-status.ts";

/** It follows the folder in the command that runs `keepToken`, where a job has its index. */
export const KEEP_TOKEN = "keep-token";

const SHORTEST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30 * 60_000;
/** A scheduler that fails to answer this many times in a row is taken to have no jobs. */
const MOST_FAILURES = 50;

/** Starts `keepToken` in a process that outlives this one, if the study's store has a token that lapses. */
export async function startTokenKeeper({ store, model, warn }: Study, submission: Submission): Promise<void> {
  const address = model.definition.from ?? store.address;
  const name = parseAddress(address).store;
  if ((await readOwnStores()).get(name)?.token?.expires === undefined) return;
  const [node = "", ...args] = jobCommand(submission.folder);
  const keeper = spawn(node, [...args, KEEP_TOKEN, address], { detached: true, stdio: "ignore" });
  keeper.on("error", () => {}).unref();
  warn(
    `A background process renews the token of "${name}" until the jobs have ended; if this machine stops such processes, run "${frametreeCommand("store", ["refresh", name])}" every day.`,
  );
}

/** Keeps the store at `address` open for as long as the submission in `folder` has jobs that wait or run. */
export async function keepToken(folder: string, address: string, signal: AbortSignal): Promise<void> {
  const submission = Submission.read(folder);
  if (!submission) return;
  for (const { module, from } of submission.header.plugins) await importUserModule(module, from);
  const store = await openStore(parseAddress(address));
  const started = Date.now();
  try {
    await store.connect();
    let failures = 0;
    while (submission.exists && failures < MOST_FAILURES) {
      const statuses = await readJobStatuses(submission.jobs, () => {}).catch(() => undefined);
      if (statuses && !statuses.some(isLive)) return;
      failures = statuses ? 0 : failures + 1;
      const pauseMs = Math.min(SHORTEST_PAUSE_MS + (Date.now() - started) / 4, LONGEST_PAUSE_MS);
      await setTimeout(pauseMs, undefined, { signal });
    }
  } finally {
    await store.disconnect();
  }
}
