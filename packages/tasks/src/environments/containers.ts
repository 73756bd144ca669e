import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { errorSummary, findExecutable, listed, runProgram, UsageError, unknownName } from "@frametree/base";
import type { Variables } from "../processes/starter.ts";
import { ENGINES, type EngineName, type Environment, isImagePath } from "./environment.ts";
import { type Image, imageFile, storedImage } from "./images.ts";
import { INNER_WORK, type Mount } from "./mounts.ts";

/** A command, as it is to run inside. */
export interface Inner {
  readonly argv: readonly string[];
  readonly variables: Readonly<Record<string, string>>;
  readonly mounts?: readonly Mount[];
  readonly hasStdin?: boolean;
  readonly hasGpus?: boolean;
  /** Makes a folder that may stand for the container's /tmp. */
  readonly temporary?: () => string;
}

/** What to start on this machine. */
export interface Outer {
  readonly argv: readonly string[];
  readonly env: Variables;
  /** Ends what the killing of that process leaves running. */
  readonly stop?: () => Promise<unknown>;
}

export interface Container {
  readonly image: Image;
  wrap(inner: Inner): Outer;
}

/** All four engines read `--mount` as a line of CSV. */
function mountOptions({ mounts = [] }: Inner, own: readonly string[]): string[] {
  const field = (text: string): string => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return [...mounts, ...own.map((path) => ({ source: path, target: path, isWritable: false }))].flatMap(
    ({ source, target, isWritable }) => [
      "--mount",
      ["type=bind", `source=${source}`, `destination=${target}`, ...(isWritable ? [] : ["ro"])].map(field).join(","),
    ],
  );
}

const hasWork = ({ mounts = [] }: Inner): boolean => mounts.some(({ target }) => target === INNER_WORK);

function variablesOf({ variables, hasGpus }: Inner): [string, string][] {
  const granted = process.env.CUDA_VISIBLE_DEVICES;
  return Object.entries({ ...(hasGpus && granted !== undefined && { CUDA_VISIBLE_DEVICES: granted }), ...variables });
}

interface Setting {
  readonly engine: EngineName;
  readonly tool: string;
  readonly image: string;
  readonly mounts: readonly string[];
  readonly host: Variables;
}

async function apptainer({ engine, tool, image: name, mounts, host }: Setting): Promise<Container> {
  const image = await imageFile(tool, name, host);
  const prefix = `${engine.toUpperCase()}ENV_`;
  return {
    image,
    wrap: (inner) => ({
      argv: [
        ...[tool, "exec", "--cleanenv", "--no-eval", "--contain"],
        // Otherwise a contained /tmp is a few megabytes of memory.
        ...(inner.temporary ? ["--workdir", inner.temporary()] : []),
        ...(inner.hasGpus ? ["--nv"] : []),
        ...mountOptions(inner, mounts),
        ...(hasWork(inner) ? ["--pwd", INNER_WORK] : []),
        image.name,
        ...inner.argv,
      ],
      env: { ...host, ...Object.fromEntries(variablesOf(inner).map(([key, value]) => [prefix + key, value])) },
    }),
  };
}

/** The options by which what the container writes is the user's own, and what the user may read it may read. */
async function userOptions({ engine, tool, host }: Setting): Promise<string[]> {
  const [user, group] = [process.getuid?.() ?? 0, process.getgid?.() ?? 0];
  if (engine === "podman") return [...(user === 0 ? [] : ["--userns=keep-id"]), `--user=${user}:${group}`];
  const reply = await runProgram([tool, "info", "--format", "{{.SecurityOptions}}"], { cwd: tmpdir(), env: host });
  if (!reply.isOk)
    throw new UsageError(`Docker does not answer (${errorSummary(reply)}); start it, or choose another engine.`);
  // Under a rootless daemon, the container's root is the user.
  if (reply.stdout.includes("rootless")) return ["--user=0:0"];
  const others = process.getgroups?.().filter((other) => other !== group) ?? [];
  return [`--user=${user}:${group}`, ...others.map((other) => `--group-add=${other}`)];
}

async function docker(setting: Setting): Promise<Container> {
  const { engine, tool, mounts, host } = setting;
  const user = await userOptions(setting);
  const image = await storedImage(tool, setting.image, host);
  const gpus = engine === "docker" ? "--gpus=all" : "--device=nvidia.com/gpu=all";
  const wrap = (inner: Inner): Outer => {
    const name = `frametree-${randomBytes(8).toString("hex")}`;
    const [program, ...args] = inner.argv;
    return {
      argv: [
        ...[tool, "run", "--rm", `--name=${name}`, ...user],
        // SELinux would otherwise refuse the mounts, unless the user's data were relabelled.
        "--security-opt=label=disable",
        ...(inner.hasStdin ? ["--interactive"] : []),
        ...(inner.hasGpus ? [gpus] : []),
        ...mountOptions(inner, mounts),
        ...(hasWork(inner) ? [`--workdir=${INNER_WORK}`] : []),
        ...[["HOME", "/tmp"], ...variablesOf(inner)].map(([key, value]) => `--env=${key}=${value}`),
        `--entrypoint=${program}`,
        image.name,
        ...args,
      ],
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

/** Finds an engine and has the image at hand. `host` holds what modules have done to the user's variables. */
export function openContainer(
  image: string,
  { engine: stated, mounts = [] }: Environment,
  host: Variables,
): Promise<Container> {
  const isForApptainer = (engine: EngineName): boolean => engine === "apptainer" || engine === "singularity";
  const isFileLike = isImagePath(image) || /^(?!docker:)\w+:\/\//.test(image);
  const able = ENGINES.filter((engine) => !isFileLike || isForApptainer(engine));
  if (stated && !able.includes(stated))
    throw new UsageError(`${stated} cannot run the image ${image}; use apptainer, or an image in a registry.`);
  const absent = mounts.find((path) => !existsSync(path));
  if (absent !== undefined) throw new UsageError(`The mount ${absent} is not on this machine; correct its path.`);
  const chosen = stated ?? preferredEngine();
  const candidates = chosen && able.includes(chosen) ? [chosen] : able;
  for (const engine of candidates) {
    const tool = findExecutable(engine, host.PATH);
    if (tool) return (isForApptainer(engine) ? apptainer : docker)({ engine, tool, image, mounts, host });
  }
  throw new UsageError(
    `The image ${image} needs ${listed(candidates, 4, "or")} on the PATH; install it, or add the module that has it to the environment.`,
  );
}
