// Lists what a build offers, one fact to a line, so that two versions compare as sets of lines.
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { read } from "../support/files.ts";

const REQUIRED = " is required";

/** The shape of what a flag takes, without the names of its values: `<> []` for `--input <name> [datatype]`. */
const valuesOf = (flags) => (flags.match(/<.+?>|\[.+?\]/g) ?? []).join(" ").replace(/[^<>[\]. ]/g, "");

/** The facts of a commander command and of all beneath it. Hidden flags count, as scripts may use them. */
export function* commandFacts(command, name = command.name()) {
  yield name;
  for (const [index, argument] of command.registeredArguments.entries()) {
    const place = `${name} > argument ${index + 1}`;
    yield place;
    if (argument.required) yield place + REQUIRED;
    if (argument.variadic) yield `${place} repeats`;
    for (const choice of argument.argChoices ?? []) yield `${place} may be ${choice}`;
  }
  for (const option of command.options) {
    const flag = `${name} > ${option.long ?? option.short}`;
    yield `${flag} takes ${valuesOf(option.flags) || "nothing"}`;
    if (option.mandatory) yield flag + REQUIRED;
    if (option.short) yield `${flag} is also ${option.short}`;
    if (option.defaultValue !== undefined) yield `${flag} is by default ${JSON.stringify(option.defaultValue)}`;
    for (const choice of option.argChoices ?? []) yield `${flag} may be ${choice}`;
  }
  for (const inner of command.commands) yield* commandFacts(inner, `${name} ${inner.name()}`);
}

const alternativesOf = (node) => node.anyOf ?? node.oneOf ?? [];

/** The keys without which no mapping fits a schema. There is no answer if it takes no mapping at all. */
function requiredKeys(node, resolve) {
  if (node.type === "object") return node.required ?? [];
  if (node.$ref) return requiredKeys(resolve(node.$ref), resolve);
  const lists = [...alternativesOf(node), ...(node.allOf ?? [])].map((each) => requiredKeys(each, resolve));
  const [first, ...others] = lists.filter(Boolean);
  return first?.filter((key) => others.every((list) => list.includes(key)));
}

function* schemaFacts(schema, kind) {
  const resolve = (reference) =>
    reference
      .split("/")
      .slice(1)
      .reduce((node, key) => node[key], schema);

  /** `open` holds the schemas that are being followed, as a task may hold a task. */
  function* forms(node, path, open) {
    if (typeof node !== "object" || open.includes(node)) return;
    const within = [...open, node];
    if (node.$ref) yield* forms(resolve(node.$ref), path, within);
    for (const each of [...alternativesOf(node), ...(node.allOf ?? [])]) yield* forms(each, path, within);
    for (const value of node.enum ?? [node.const ?? []].flat()) yield `${path} may be ${JSON.stringify(value)}`;
    if (!node.enum && node.const === undefined)
      for (const type of [node.type ?? []].flat()) yield `${path} takes ${type}`;
    for (const [key, inner] of Object.entries(node.properties ?? {})) yield* place(inner, `${path} > ${key}`, within);
    yield* place(node.additionalProperties, `${path} > *`, within);
    yield* place(node.items, `${path} > []`, within);
    for (const example of node.examples ?? []) yield `datatype ${example}`;
  }

  function* place(node, path, open) {
    if (typeof node !== "object") return;
    yield path;
    for (const key of requiredKeys(node, resolve) ?? []) yield `${path} > ${key}${REQUIRED}`;
    yield* forms(node, path, open);
  }

  yield* place(schema, kind, []);
}

/** The facts of every JSON Schema in a folder, with the names of the datatypes. */
export function* specFacts(folder) {
  for (const file of readdirSync(folder)) yield* schemaFacts(JSON.parse(read(folder, file)), basename(file, ".json"));
}

/** The values that JavaScript can import. Some classes are exported only as types, so the declarations do not tell. */
export async function valueFacts(project) {
  const facts = [];
  for (const entry of ["index", "testing"]) {
    const module = await import(join(project, `dist/${entry}.js`));
    for (const [name, value] of Object.entries(module)) facts.push(`${entry} > ${name} is of type ${typeof value}`);
  }
  return facts;
}

/** The facts of test/json-output.txt, where each command is followed by its keys, indented. */
export function* jsonFacts(project) {
  let command = "";
  for (const line of read(join(project, "test/json-output.txt")).trimEnd().split("\n")) {
    if (line.startsWith(" ")) yield `${command} > ${line.trim()}`;
    else command = line;
  }
}

/** What would break a user of the release: each fact that is gone, and each new demand on something that it had. */
export function breaks(released, current) {
  const [before, after] = [new Set(released), new Set(current)];
  const gone = [...before].filter((fact) => !after.has(fact) && !fact.endsWith(REQUIRED));
  const demands = [...after].filter((fact) => fact.endsWith(REQUIRED) && !before.has(fact));
  // A key can be required only where a mapping was taken, and an argument or flag only of a command.
  const wasUsable = (parent) => before.has(`${parent} takes object`) || (before.has(parent) && !parent.includes(" > "));
  const harmful = demands.filter((fact) => wasUsable(fact.slice(0, fact.lastIndexOf(" > "))));
  return [...gone.map((fact) => `gone: ${fact}`), ...harmful.map((fact) => `new: ${fact}`)];
}
