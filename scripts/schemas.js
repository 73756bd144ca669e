// Writes the JSON Schemas of spec files into dist/schemas/, from the zod schemas that check them.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parse } from "@babel/parser";
import { build } from "esbuild";

const ENTRY = `
import "./src/built-in.ts";
import { appSchema } from "@frametree/apps";
import { specSchema } from "@frametree/core";
import { taskLayerSchema } from "@frametree/tasks";
export { SCALAR_FIELDS } from "./packages/cli/src/completion/names.ts";
export { registeredFormats } from "@frametree/formats";
export { toJSONSchema } from "zod";
export const KINDS = { frameset: specSchema, task: taskLayerSchema, app: appSchema };`;

function* nodesIn(node) {
  yield node;
  for (const child of Object.values(node).flat()) if (typeof child?.type === "string") yield* nodesIn(child);
}

/** Makes the doc comment of each key its schema's description. In the source, that would slow every command's start. */
function withDescriptions(source) {
  const { program } = parse(source, { sourceType: "module", plugins: ["typescript"] });
  const insertions = [...nodesIn(program)].flatMap(({ type, leadingComments, shorthand, key, value }) => {
    const comment = type === "ObjectProperty" ? leadingComments?.at(-1)?.value : undefined;
    if (!comment?.startsWith("*")) return [];
    const text = JSON.stringify(comment.replace(/(^|\n)\s*\*|`/g, "").trim());
    return [
      [value.start, `${shorthand ? `${key.name}: ` : ""}((it) => it?.describe?.(${text}) ?? it)(`],
      [value.end, ")"],
    ];
  });
  return insertions
    .sort(([a], [b]) => b - a)
    .reduce((text, [at, added]) => text.slice(0, at) + added + text.slice(at), source);
}

const descriptions = {
  name: "descriptions",
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const source = readFileSync(path, "utf8");
      return source.includes('from "zod"') ? { contents: withDescriptions(source), loader: "ts" } : undefined;
    }),
};

/** `options` are esbuild's, as for the package itself. */
export async function writeSchemas(options) {
  const outfile = resolve("dist/schemas/source.js");
  mkdirSync("dist/schemas", { recursive: true });
  await build({ ...options, stdin: { contents: ENTRY, resolveDir: "." }, outfile, plugins: [descriptions] });
  const { KINDS, SCALAR_FIELDS, registeredFormats, toJSONSchema } = await import(pathToFileURL(outfile));
  rmSync(outfile);
  const datatypes = [...SCALAR_FIELDS, ...registeredFormats().map(String)];
  const override = ({ zodSchema, jsonSchema }) => {
    if (zodSchema.def.coerce) jsonSchema.type = ["string", "number"];
    // Editors offer the examples of a key as its completions.
    const { properties } = jsonSchema;
    if (properties?.datatype) properties.datatype = { ...properties.datatype, examples: datatypes };
  };
  for (const [kind, schema] of Object.entries(KINDS)) {
    const json = toJSONSchema(schema, { io: "input", target: "draft-7", override });
    const titled = { $schema: json.$schema, title: `frametree ${kind} spec`, ...json };
    writeFileSync(`dist/schemas/${kind}.json`, `${JSON.stringify(titled, null, 2)}\n`);
  }
}
