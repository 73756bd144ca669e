import { createHash } from "node:crypto";
import { createReadStream, mkdirSync, readFileSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { ProgramResult } from "@frametree/base";
import {
  createAtomically,
  errorSummary,
  frametreeHome,
  hashText,
  isFile,
  runProgram,
  UsageError,
  unlessAbsent,
  warn,
  writeAtomically,
} from "@frametree/base";
import { isImagePath } from "../model/environment.ts";
import type { Variables } from "../processes/executables.ts";

/** An image that is on this machine. */
export interface Image {
  /** The name or path to give its engine. */
  readonly name: string;
  readonly digest: string;
}

const imageCachePath = (key: string, extension: string): string =>
  join(frametreeHome(), "cache", "images", hashText(key) + extension);

async function pull(image: string, argv: readonly string[], variables: Variables): Promise<void> {
  warn(`The image ${image} is not here yet, so it is being pulled.`);
  const reply = await runProgram(argv, { cwd: tmpdir(), env: variables });
  if (!reply.isOk) throw unavailableError(image, reply);
}

function unavailableError(image: string, reply: ProgramResult): UsageError {
  return new UsageError(
    `The image ${image} cannot be had (${errorSummary(reply)}); check its name and tag, and your access.`,
  );
}

/** An image can be gigabytes, so its digest is saved for later jobs. */
async function hashImageFile(path: string): Promise<string> {
  const stats = statSync(path);
  if (stats.isDirectory()) return "a sandbox folder, which has no digest";
  const digestFile = imageCachePath([path, stats.size, stats.mtimeMs, stats.ctimeMs].join(" "), ".digest");
  const known = unlessAbsent(() => readFileSync(digestFile, "utf8"));
  if (known) return known;
  const hash = createHash("sha256");
  await pipeline(createReadStream(path, { highWaterMark: 1 << 20 }), hash);
  const digest = `sha256:${hash.digest("hex")}`;
  try {
    writeAtomically(digestFile, digest, { isUnlocked: true });
  } catch {
    // With a read-only home, the image is only read again.
  }
  return digest;
}

/** For Apptainer. An image in a registry is pulled into a file once, as a cluster's nodes may not reach the registry. */
export async function prepareImageFile(tool: string, image: string, variables: Variables): Promise<Image> {
  if (isImagePath(image)) {
    if (!statSync(image, { throwIfNoEntry: false })) {
      throw new UsageError(`The image ${image} does not exist; correct its path.`);
    }
    return { name: image, digest: await hashImageFile(image) };
  }
  const source = image.includes("://") ? image : `docker://${image}`;
  const path = imageCachePath(source, ".sif");
  if (!isFile(path)) {
    mkdirSync(dirname(path), { recursive: true });
    await createAtomically(path, (temporary) => pull(image, [tool, "pull", temporary, source], variables));
  }
  return { name: path, digest: await hashImageFile(path) };
}

/** For Docker and Podman. The digest is the registry's, or the image's ID if it was built here. */
export async function prepareStoredImage(tool: string, image: string, variables: Variables): Promise<Image> {
  const name = image.replace(/^docker:\/\//, "");
  const inspect = () =>
    runProgram([tool, "image", "inspect", "--format", "{{range .RepoDigests}}{{.}} {{end}}{{.Id}}", name], {
      cwd: tmpdir(),
      env: variables,
    });
  let reply = await inspect();
  if (!reply.isOk) {
    await pull(image, [tool, "pull", name], variables);
    reply = await inspect();
  }
  const digest = /([0-9a-f]{64})(\s|$)/.exec(reply.stdout)?.[1];
  if (!reply.isOk || digest === undefined) throw unavailableError(image, reply);
  return { name, digest: `sha256:${digest}` };
}
