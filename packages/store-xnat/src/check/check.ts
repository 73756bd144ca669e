import { tryParseJson, withScratch } from "@frametree/base";
import type { CheckStoreOptions, StoreCheck } from "@frametree/core";
import * as z from "zod";
import { listProjects } from "../project/list-projects.ts";
import { Http } from "../requests/send-once.ts";
import { ISSUE_TOKEN, issuedSchema, withdrawToken } from "../requests/token-renewal.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import type { XnatSettings } from "../settings/options.ts";
import { withClient } from "../store/saved-settings.ts";
import { XnatStore } from "../store/xnat-store.ts";
import { checkReading } from "./reading.ts";
import { CheckSteps, Finding, Skipped } from "./steps.ts";
import { checkWriting } from "./writing.ts";

/** A check must end soon even if every request fails. */
const IMPATIENT = { retries: 1, timeout: 30 };

const buildSchema = z.object({ version: z.string().regex(/^[\w .+-]{1,40}$/) });

/** It needs no sign-in, so the version is known even if that fails. */
async function readVersion(settings: XnatSettings, signal = new AbortController().signal): Promise<string | null> {
  const reply = await new Http(settings)
    .send({ path: "/xapi/siteConfig/buildInfo" }, {}, signal)
    .catch(() => undefined);
  return tryParseJson(buildSchema, reply?.text)?.version ?? null;
}

/** Returns the first project that the user can see. */
async function checkSite(
  steps: CheckSteps,
  client: XnatClient,
  { write }: CheckStoreOptions,
): Promise<string | undefined> {
  let firstProject: string | undefined;
  await steps.run("List projects", async () => {
    firstProject = (await listProjects(client))[0]?.id;
  });
  if (write) {
    await steps.run("Get a token and withdraw it", async () => {
      const { token } = await client.json(ISSUE_TOKEN, issuedSchema);
      await client.send(withdrawToken(token));
    });
  }
  return firstProject;
}

/** Tries each kind of request. With no project given, it reads the first that the user can see. */
export async function checkServer(name: string, given: XnatSettings, options: CheckStoreOptions): Promise<StoreCheck> {
  const { signal, write } = options;
  const steps = new CheckSteps(signal);
  const settings = { ...given, ...IMPATIENT, token: undefined, onRequest: steps.onRequest };
  const version = await readVersion(settings, signal);

  const checkProject = (client: XnatClient, id: string): Promise<void> =>
    // Downloads go to a cache of its own, which is deleted.
    withScratch(async (newFolder) => {
      const store = new XnatStore(name, id, { ...settings, cache: newFolder() });
      if (signal) store.stopOn(signal);
      try {
        const isReadable = await checkReading(steps, client, store, id);
        if (isReadable && write) await checkWriting(steps, client, store, id);
      } finally {
        await store.disconnect();
      }
    });

  await withClient(settings, undefined, async (client) => {
    const isSignedIn = await steps.run("Sign in", async () => {
      const { text } = await client.send({ path: "/data/auth" });
      if (!/User '.*' is logged in/.test(text)) throw new Finding("the server does not say who is signed in");
    });
    if (!isSignedIn) return;
    const firstProject = await checkSite(steps, client, options);
    const id = options.project ?? firstProject;
    if (id !== undefined) await checkProject(client, id);
    else await steps.run("List sessions", () => Promise.reject(new Skipped("you can see no project")));
  });
  signal?.throwIfAborted();
  return { ok: steps.results.every(({ outcome }) => outcome !== "failed"), version, steps: steps.results };
}
