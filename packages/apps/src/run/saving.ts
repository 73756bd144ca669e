// Whether a run of an app changes the definition that the dataset's other users see.
import { StoreError, warn } from "@frametree/base";
import { type FrameSet, openStore, parseAddress } from "@frametree/core";
import type { Environment } from "@frametree/tasks";
import type { App, AppCommand } from "../spec/app.ts";
import { defineColumns, type ParsedSettings, parseSettings, pipelineName } from "./columns.ts";

/** XNAT refuses to create a resource, but answers an upload without the right as if it had kept the file. */
const isRefusal = (error: unknown): boolean =>
  error instanceof StoreError && (error.kind ?? "no-access") === "no-access";

/** On a server, a user may have the right to store results but not the definition. The run then goes on without it. */
export async function saveIfAllowed(frameset: FrameSet<string>): Promise<void> {
  try {
    await frameset.save();
  } catch (error) {
    const isOnServer = (await openStore(parseAddress(frameset.address))).root === undefined;
    if (!isOnServer || !isRefusal(error)) throw error;
    frameset.stopSaving();
    warn(
      `Only an Owner can change the definition of ${frameset.address}, so this run's settings are not saved. Its results are stored; ask an Owner to run the app with the same settings, so that status and table show them and prune keeps them.`,
    );
  }
}

/**
 * Prepares a launch on one session, whose scans and parameters are that session's alone. If the project does not have
 * the command yet, it gets it as the app's spec states it, so that its results are known.
 */
export async function keepProjectSettings(
  frameset: FrameSet<string>,
  app: App,
  command: AppCommand,
  launched: ParsedSettings,
  environment: Environment | undefined,
): Promise<void> {
  const isDefined = frameset.describe().pipelines.some(({ name }) => name === pipelineName(app, command));
  if (!isDefined) {
    const stated = parseSettings(app, command, {});
    // A parameter with no default needs the value that was given.
    const given = Object.entries(launched.parameters).filter(
      ([name]) => command.parameters[name]?.default === undefined,
    );
    const parameters = { ...Object.fromEntries(given), ...stated.parameters };
    const settings = { ...stated, parameters, sinks: launched.sinks, keepsColumns: true };
    defineColumns(frameset, app, command, settings, environment);
    await saveIfAllowed(frameset);
  }
  frameset.stopSaving();
}
