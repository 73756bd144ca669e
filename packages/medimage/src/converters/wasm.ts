// A script that runs a WebAssembly tool on the files of its working folder:
//   wasm.js dcm2niix ARGUMENT...    as the native program, with its input in ./in and its output in ./out
//   wasm.js jq FILTER INPUT OUTPUT  writes each of the filter's results on a line
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

interface Emscripten {
  readonly FS: {
    mkdir(path: string): void;
    readdir(path: string): string[];
    readFile(path: string): Uint8Array;
    writeFile(path: string, data: Uint8Array, options: { canOwn: boolean }): void;
  };
  callMain(args: string[]): number;
}

async function dcm2niix(args: string[]): Promise<void> {
  // The package exports only a wrapper for browsers, so the program has to be found by its path.
  const file = "@niivue/dcm2niix/dist/dcm2niix.jpeg.js";
  const folders = createRequire(import.meta.url).resolve.paths(file) ?? [];
  const url = pathToFileURL(folders.map((folder) => join(folder, file)).find(existsSync) ?? file);
  const build: { default(settings: { thisProgram: string }): Promise<Emscripten> } = await import(url.href);
  const { FS, callMain } = await build.default({ thisProgram: "dcm2niix" });
  for (const folder of ["in", "out"]) FS.mkdir(folder);
  const inputs = args.includes("in") && existsSync("in") ? readdirSync("in") : [];
  for (const name of inputs) FS.writeFile(`in/${name}`, readFileSync(`in/${name}`), { canOwn: true });
  process.exitCode = callMain(args);
  for (const name of FS.readdir("out"))
    if (!name.startsWith(".")) writeFileSync(`out/${name}`, FS.readFile(`out/${name}`));
}

async function jq([filter = ".", input = "", output = ""]: string[]): Promise<void> {
  const { raw } = await (await import("jq-web")).default;
  // The space keeps a filter such as `-.a` from being taken for an option.
  writeFileSync(output, raw(readFileSync(input, "utf8"), ` ${filter}`, ["--compact-output"]) ?? "");
}

function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  return "stderr" in error ? error.stderr : error.message;
}

const [tool, ...args] = process.argv.slice(2);
try {
  if (tool === "jq") await jq(args);
  else await dcm2niix(args);
} catch (error) {
  console.error(describeError(error));
  process.exitCode = 1;
}
