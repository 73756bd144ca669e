import { canonicalJson, checksumOfText, findExecutable } from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import { locateExecutable } from "../processes/executables.ts";
import { type Inner, type Outer, openContainer } from "./containers.ts";
import type { Environment } from "./environment.ts";
import { loadedIn, loadModules } from "./modules.ts";

/** An environment that is ready for commands: its modules are loaded, and its image is at hand. */
export interface Launcher {
  /** Whether commands see only what is mounted. */
  readonly isContained: boolean;
  /** The image's digest and the modules that were loaded, for the record. */
  readonly software: Readonly<Record<string, string>>;
  /** Throws a `UsageError` if a program is known not to be there. `searchPath` is the task's own, if it sets one. */
  check(program: string, searchPath?: string): void;
  /** A checksum of what the modules set, and of the program's file unless it is in the image. */
  installation(program: string, searchPath?: string): Promise<string>;
  wrap(inner: Inner): Outer;
}

/** Throws a `UsageError` for a module, engine or image that is not to be had. */
export async function openEnvironment(environment: Environment): Promise<Launcher> {
  const { modules = [], image } = environment;
  const host = await loadModules(modules);
  const own = Object.fromEntries(
    Object.entries(environment.variables ?? {}).map(([name, value]) => [name, `${value}`]),
  );
  const container = image === undefined ? undefined : await openContainer(image, environment, host);
  return {
    isContained: container !== undefined,
    software: {
      ...(modules.length > 0 && { modules: loadedIn(host).join(" ") }),
      ...(container && { [`image ${image}`]: container.image.digest }),
    },
    check(program, searchPath) {
      if (!container) locateExecutable(program, own.PATH ?? searchPath ?? host.PATH);
    },
    async installation(program, searchPath) {
      const path = program.includes("/") ? program : findExecutable(program, own.PATH ?? searchPath ?? host.PATH);
      return checksumOfText(canonicalJson([host, container || !path ? null : await checksumOfFile(path)]));
    },
    wrap(inner) {
      const variables = { ...inner.variables, ...own };
      return container?.wrap({ ...inner, variables }) ?? { argv: inner.argv, env: { ...host, ...variables } };
    },
  };
}
