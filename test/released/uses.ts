// Turns a release's declarations into a program that uses every one of them, for the compiler to check against this build.
//
// In that program an exported name means today's type, as it would in a user's. The release's own version of it is declared
// as Old_NAME, and types that were not exported are copied as they were. So their names, and the comments, layout and
// inheritance of today's declarations, do not matter.
import { parse } from "@babel/parser";
import { directionOf } from "./directions.ts";

/** The compiler cannot match two copies of these while they are generic. Their keys are compared, and inference.ts uses them. */
const INCOMPARABLE = ["shell", "WorkflowDefinition"];

/** Each declaration with its name in the file, and the name by which it is exported, if it is. */
export function declarationsOf(source) {
  const { body } = parse(source, { sourceType: "module", plugins: [["typescript", { dts: true }]] }).program;
  const aliases = body.flatMap((node) => (node.type === "ExportNamedDeclaration" ? node.specifiers : []));
  return body.flatMap((statement) => {
    const node = statement.declaration ?? statement;
    const id = node.id ?? node.declarations?.[0].id;
    if (!id) return [];
    const alias = aliases.find(({ local }) => local.name === id.name)?.exported.name;
    return { node, id, name: id.name, exported: statement.declaration ? id.name : alias };
  });
}

/** The text of the program. `entry` is what it imports, and `main` lists the names that the package's main entry exports. */
export function programUsing(source, entry, main) {
  const text = (node) => (node ? source.slice(node.start, node.end) : "");
  const list = (items) => (items.length > 0 ? `<${items.join(", ")}>` : "");
  const genericsOf = (node) => node.typeParameters?.params ?? [];
  const namesOf = (generics) => list(generics.map(({ name }) => name));
  /** Without defaults, so that those of a class and of its method can be joined. */
  const declared = (generics) =>
    list(generics.map(({ name, constraint }) => `${name} extends ${text(constraint) || "unknown"}`));
  const typeOf = (annotation) => text(annotation?.typeAnnotation);
  const parametersOf = (node) => node.params ?? node.parameters;
  const parameterList = (node) => `(${parametersOf(node).map(text).join(", ")})`;
  const argumentList = (node) =>
    `(${parametersOf(node)
      .map(({ name, argument }) => name ?? `...${argument.name}`)
      .join(", ")})`;
  const accessOf = ({ key, computed }) => (computed ? `[${text(key)}]` : `.${text(key)}`);

  let count = 0;
  const nothingLost = (old, current) => `type Check${++count} = Nothing<Lost<${old}, ${current}>>;`;

  /** A function that has the released signature, and hands all its arguments on to today's. */
  function forwarding(node, callee, owner = { generics: [] }) {
    const result = typeOf(node.returnType ?? node.typeAnnotation).replace(/^this$/, owner.type);
    const call = `${callee}${namesOf(genericsOf(node))}${argumentList(node)}`;
    return `${declared(genericsOf(node))}${parameterList(node)}: ${result} => ${call}`;
  }

  function* memberUses(member, owner) {
    const target = member.static ? owner.name : "self";
    const access = target + accessOf(member);
    const isMethod = member.kind === "method";
    const stated = typeOf(member.returnType ?? member.typeAnnotation) || text(member.value);
    const type = member.optional ? `${stated} | undefined` : stated;
    const use = isMethod
      ? forwarding(member, access + (member.optional ? "!" : ""), owner)
      : `(): ${type} => ${access}`;
    if (member.accessibility === "protected") {
      yield `abstract class Check${++count} extends ${owner.name} { use = (self: this) => ${use}; }`;
    } else if (member.static) yield `void (${use});`;
    else yield `void (${declared(owner.generics)}(self: ${owner.type}) => ${use});`;

    if (member.accessibility === "protected" || member.computed) return;
    const [old, current] = [`Old_${owner.name}`, owner.name].map((name) => {
      const holder = member.static ? `(typeof ${name})` : name + owner.example;
      const value = `${holder}["${text(member.key)}"]`;
      return isMethod ? `Calls<NonNullable<${value}>>` : value;
    });
    yield nothingLost(old, current);
  }

  function* classUses(node, owner) {
    const { name, type, generics } = owner;
    const members = node.body.body.filter(({ kind }) => kind !== "constructor");
    for (const member of members) yield* memberUses(member, owner);
    for (const base of [node.superClass ?? [], node.implements ?? []].flat())
      yield `void (${declared(generics)}(self: ${type}): ${text(base)} => self);`;

    // Only the package can make the classes that show no constructor, of their own or inherited.
    const made = node.body.body.find(({ kind }) => kind === "constructor");
    if (!made && !node.superClass) return;
    const subclass = () => `class Check${++count}${declared(generics)} extends ${type}`;
    if (made) yield `abstract ${subclass()} { constructor${parameterList(made)} { super${argumentList(made)}; } }`;
    if (!node.abstract) yield `void (${name} satisfies new (...args: never) => unknown);`;
    const implemented = (member) => text(member).replace(/\babstract /, "");
    const required = members.filter((member) => member.abstract).map(implemented);
    yield `declare ${subclass()} { ${required.join(" ")} }`;
    for (const member of members) yield `declare abstract ${subclass()} { ${implemented(member)} }`;
  }

  function* typeUses(node, owner, exported) {
    const { name, type, generics, example } = owner;
    const { isMade, isRead } = directionOf(exported);
    if (isMade && !INCOMPARABLE.includes(exported))
      yield `void (${declared(generics)}(made: Old_${type}): ${type} => made);`;
    if (isRead) yield `void (${declared(generics)}(read: ${type}): Old_${type} => read);`;
    yield nothingLost(`Old_${name}${example}`, name + example);
    // Assignment lets a method's parameters narrow, and a call does not.
    const methods = isRead ? (node.body?.body ?? []).filter(({ kind }) => kind === "method") : [];
    for (const method of methods) yield* memberUses(method, owner);
  }

  function* uses({ node, id, name, exported }) {
    const generics = genericsOf(node);
    const given = generics.filter((each) => !each.default).map(({ constraint }) => text(constraint) || "unknown");
    const owner = { name, generics, type: name + namesOf(generics), example: list(given) };
    if (node.type === "ClassDeclaration") yield* classUses(node, owner);
    else if (node.type === "TSDeclareFunction") {
      if (!INCOMPARABLE.includes(exported)) yield `void (${forwarding(node, name)});`;
      yield nothingLost(`Calls<typeof Old_${name}>`, `Calls<typeof ${name}>`);
    } else if (node.type === "VariableDeclaration") {
      // A constant with no stated type is the version, whose text changes.
      const type = typeOf(id.typeAnnotation) || "string";
      yield `void ((): ${type} => ${name});`;
    } else yield* typeUses(node, owner, exported);
  }

  const imports = new Set(source.match(/^import .*$/gm));
  const lines = [];
  for (const declaration of declarationsOf(source)) {
    const { node, id, name, exported } = declaration;
    const nameEnd = id.start + name.length;
    const named = (as) => `declare ${source.slice(node.start, id.start)}${as}${source.slice(nameEnd, node.end)}`;
    if (exported) {
      imports.add(`import { ${exported} as ${name} } from "${entry}";`);
      // Each is one line that ends with the name, so that an error can be reported with its line.
      const oneLine = (code) => `${code.replace(/\s+/g, " ")} // ${exported}`;
      lines.push(named(`Old_${name}`), ...Array.from(uses(declaration), oneLine));
    } else if (main.includes(name)) imports.add(`import { ${name} } from "frametree-ts";`);
    else lines.push(named(name));
  }
  return [...imports, ...lines].join("\n");
}
