import { canonicalJson, checksumOfText, findExecutable, mapValues } from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import type { Environment } from "../model/environment.ts";
import { locateExecutable } from "../processes/executables.ts";
import { type HostCommand, type InnerCommand, openContainer } from "./containers.ts";
import { loadedModules, loadModules } from "./modules.ts";

/** An environment that is ready for commands: its modules are loaded, and its image is on this machine. */
export interface Launcher {
  /** Whether commands see only what is mounted. */
  readonly isContained: boolean;
  /** The image's digest and the modules that were loaded, for the record. */
  readonly software: Readonly<Record<string, string>>;
  /** Throws a `UsageError` if a program is known not to be there. `searchPath` is the task's own, if it sets one. */
  check(program: string, searchPath?: string): void;
  /** A checksum of what the modules set, and of the program's file unless it is in the image. */
  installation(program: string, searchPath?: string): Promise<string>;
  wrap(inner: InnerCommand): HostCommand;
}

/** Throws a `UsageError` for a module, engine or image that is unavailable. */
export async function openEnvironment(environment: Environment): Promise<Launcher> {
  const { modules = [], image } = environment;
  const host = await loadModules(modules);
  const stated = mapValues(environment.variables ?? {}, (value) => String(value));
  const container = image === undefined ? undefined : await openContainer(image, environment, host);
  return {
    isContained: container !== undefined,
    software: {
      ...(modules.length > 0 && { modules: loadedModules(host).join(" ") }),
      ...(container && { [`image ${image}`]: container.image.digest }),
    },
    check(program, searchPath) {
      if (!container) locateExecutable(program, stated.PATH ?? searchPath ?? host.PATH);
    },
    async installation(program, searchPath) {
      const path = program.includes("/") ? program : findExecutable(program, stated.PATH ?? searchPath ?? host.PATH);
      const programChecksum = path && !container ? await checksumOfFile(path) : null;
      return checksumOfText(canonicalJson([host, programChecksum]));
    },
    wrap(inner) {
      const variables = { ...inner.variables, ...stated };
      if (container) return container.wrap({ ...inner, variables });
      return { argv: inner.argv, env: { ...host, ...variables } };
    },
  };
}
