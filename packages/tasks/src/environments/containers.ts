import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { errorSummary, findExecutable, listed, runProgram, UsageError, unknownName } from "@frametree/base";
import { ENGINES, type EngineName, type Environment, isImagePath } from "../model/environment.ts";
import type { Variables } from "../processes/executables.ts";
import { type Image, prepareImageFile, prepareStoredImage } from "./images.ts";
import { INNER_WORK, type Mount } from "./mounts.ts";

/** A command as it is to run inside its environment. */
export interface InnerCommand {
  readonly argv: readonly string[];
  readonly variables: Readonly<Record<string, string>>;
  readonly mounts?: readonly Mount[];
  readonly hasStdin?: boolean;
  readonly hasGpus?: boolean;
  /** Makes a folder to use as the container's /tmp. */
  readonly makeTmp?: () => string;
}

/** What to start on this machine. */
export interface HostCommand {
  readonly argv: readonly string[];
  readonly env: Variables;
  /** Stops the container, which would outlive that process if it is killed. */
  readonly stop?: () => Promise<unknown>;
}

export interface Container {
  readonly image: Image;
  wrap(inner: InnerCommand): HostCommand;
}

/** The engine that was found, and what it is to run. */
interface EngineSetup {
  readonly engine: EngineName;
  /** The path of the engine's program. */
  readonly tool: string;
  readonly image: string;
  /** The paths that the environment mounts. */
  readonly mounts: readonly string[];
  /** The changes that modules have made to the user's variables. */
  readonly host: Variables;
}

const csvField = (text: string): string => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

/** All four engines read `--mount` as a line of CSV. */
function mountOptions({ mounts = [] }: InnerCommand, environmentMounts: readonly string[]): string[] {
  const readOnly = environmentMounts.map((path) => ({ source: path, target: path, isWritable: false }));
  return [...mounts, ...readOnly].flatMap(({ source, target, isWritable }) => {
    const fields = ["type=bind", `source=${source}`, `destination=${target}`];
    if (!isWritable) fields.push("ro");
    return ["--mount", fields.map(csvField).join(",")];
  });
}

const hasWorkFolder = ({ mounts = [] }: InnerCommand): boolean => mounts.some(({ target }) => target === INNER_WORK);

/** The variables to set in the container. They include the GPUs that a cluster has granted. */
function containerVariables({ variables, hasGpus }: InnerCommand): [string, string][] {
  const granted = process.env.CUDA_VISIBLE_DEVICES;
  if (!hasGpus || granted === undefined) return Object.entries(variables);
  return Object.entries({ CUDA_VISIBLE_DEVICES: granted, ...variables });
}

/** Also for Singularity. */
async function openApptainer({ engine, tool, image: name, mounts, host }: EngineSetup): Promise<Container> {
  const image = await prepareImageFile(tool, name, host);
  const prefix = `${engine.toUpperCase()}ENV_`;
  const wrap = (inner: InnerCommand): HostCommand => {
    const argv = [tool, "exec", "--cleanenv", "--no-eval", "--contain"];
    // Otherwise a contained /tmp is a few megabytes of memory.
    if (inner.makeTmp) argv.push("--workdir", inner.makeTmp());
    if (inner.hasGpus) argv.push("--nv");
    argv.push(...mountOptions(inner, mounts));
    if (hasWorkFolder(inner)) argv.push("--pwd", INNER_WORK);
    const prefixed = containerVariables(inner).map(([key, value]) => [prefix + key, value]);
    return { argv: [...argv, image.name, ...inner.argv], env: { ...host, ...Object.fromEntries(prefixed) } };
  };
  return { image, wrap };
}

/** The options that make a container write files as the user, and read whatever the user may read. */
async function findUserOptions({ engine, tool, host }: EngineSetup): Promise<string[]> {
  const user = process.getuid?.() ?? 0;
  const group = process.getgid?.() ?? 0;
  const asUser = `--user=${user}:${group}`;
  if (engine === "podman") return user === 0 ? [asUser] : ["--userns=keep-id", asUser];
  const info = await runProgram([tool, "info", "--format", "{{.SecurityOptions}}"], { cwd: tmpdir(), env: host });
  if (!info.isOk) {
    throw new UsageError(`Docker does not answer (${errorSummary(info)}); start it, or choose another engine.`);
  }
  // Under a rootless daemon, the container's root is the user.
  if (info.stdout.includes("rootless")) return ["--user=0:0"];
  const otherGroups = process.getgroups?.().filter((other) => other !== group) ?? [];
  return [asUser, ...otherGroups.map((other) => `--group-add=${other}`)];
}

/** Also for Podman. */
async function openDocker(setup: EngineSetup): Promise<Container> {
  const { engine, tool, mounts, host } = setup;
  const userOptions = await findUserOptions(setup);
  const image = await prepareStoredImage(tool, setup.image, host);
  const wrap = (inner: InnerCommand): HostCommand => {
    const name = `frametree-${randomBytes(8).toString("hex")}`;
    const [program, ...args] = inner.argv;
    const argv = [tool, "run", "--rm", `--name=${name}`, ...userOptions];
    // SELinux would otherwise refuse the mounts, unless the user's data were relabelled.
    argv.push("--security-opt=label=disable");
    if (inner.hasStdin) argv.push("--interactive");
    if (inner.hasGpus) argv.push(engine === "docker" ? "--gpus=all" : "--device=nvidia.com/gpu=all");
    argv.push(...mountOptions(inner, mounts));
    if (hasWorkFolder(inner)) argv.push(`--workdir=${INNER_WORK}`);
    argv.push("--env=HOME=/tmp");
    for (const [key, value] of containerVariables(inner)) argv.push(`--env=${key}=${value}`);
    return {
      argv: [...argv, `--entrypoint=${program}`, image.name, ...args],
      env: host,
      stop: () => runProgram([tool, "rm", "--force", name], { cwd: tmpdir(), env: host }),
    };
  };
  return { image, wrap };
}

function preferredEngine(): EngineName | undefined {
  const name = process.env.FRAMETREE_CONTAINER_ENGINE;
  const engine = ENGINES.find((known) => known === name);
  if (name && !engine) throw unknownName("container engine", name, ENGINES);
  return engine;
}

const isApptainer = (engine: EngineName): boolean => engine === "apptainer" || engine === "singularity";

/** Finds an engine, and pulls the image if need be. `host` holds the changes that modules made to the user's variables. */
export function openContainer(image: string, environment: Environment, host: Variables): Promise<Container> {
  const { engine: stated, mounts = [] } = environment;
  const needsApptainer = isImagePath(image) || /^(?!docker:)\w+:\/\//.test(image);
  const suitable: readonly EngineName[] = needsApptainer ? ENGINES.filter(isApptainer) : ENGINES;
  if (stated && !suitable.includes(stated)) {
    throw new UsageError(`${stated} cannot run the image ${image}; use apptainer, or an image in a registry.`);
  }
  const absent = mounts.find((path) => !existsSync(path));
  if (absent !== undefined) throw new UsageError(`The mount ${absent} is not on this machine; correct its path.`);
  const chosen = stated ?? preferredEngine();
  const candidates = chosen && suitable.includes(chosen) ? [chosen] : suitable;
  for (const engine of candidates) {
    const tool = findExecutable(engine, host.PATH);
    if (!tool) continue;
    const setup = { engine, tool, image, mounts, host };
    return isApptainer(engine) ? openApptainer(setup) : openDocker(setup);
  }
  throw new UsageError(
    `The image ${image} needs ${listed(candidates, 4, "or")} on the PATH; install it, or add the module that has it to the environment.`,
  );
}
