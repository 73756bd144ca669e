import { once } from "node:events";
import { join } from "node:path";
import { split } from "shlex";
import { expect, test } from "vitest";
import { CHAIN, frametree, json, ok, refused, start, study } from "../support/cli.ts";
import { everyCommand } from "../support/commands.ts";
import { blocksOf, PAGES } from "../support/docs.ts";
import { folder, PROJECT, read } from "../support/files.ts";

const INTRODUCTION = `# Commands

This page is made from the commands' own definitions by \`npm test -- test/cli/commands.test.ts --update\`.
\`frametree COMMAND --help\` says the same.

- An address is [\`[STORE//]ID[@NAME]\`](framesets.md#addresses).
- Results go to standard output. Progress and messages go to standard error, and their wording may change. Scripts should
  read \`--json\`, which prints the result of the [API's call](api.md) behind the command.
- A flag with two or three values repeats. Any flag with one or none can have a
  [default of your own](framesets.md#configuration-and-plug-ins).
- Ctrl-C keeps what has finished and tidies up. A second one ends the command at once.

A command exits with 0 for success, 2 for wrong usage or bad input, and 130 when it is interrupted. It exits with 1 when a check,
task or store fails, or \`derive\` leaves a cell \`failed\`, \`blocked\`, \`outdated\` or \`edited\`. Every command takes:`;

function tableOf(command) {
  const help = command.createHelp();
  const rows = [
    ...command.registeredArguments
      .filter((argument) => argument.description !== "[STORE//]ID[@NAME]")
      .map((argument) => [argument.name(), help.argumentDescription(argument)]),
    ...command.options.map((option) => [option.flags, help.optionDescription(option)]),
  ];
  if (rows.length === 0) return [];
  const cells = [
    ["Argument or flag", "Meaning"],
    ...rows.map(([term, text]) => [`\`${term}\``, text.replace(/[\\|*<[]/g, "\\$&")]),
  ];
  const widths = [0, 1].map((column) => Math.max(...cells.map((row) => row[column].length)));
  const lines = cells.toSpliced(
    1,
    0,
    widths.map((width) => "-".repeat(width)),
  );
  return [lines.map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`).join("\n")];
}

const { root, examplesOf, faultOf } = await everyCommand();

test("the command reference is up to date", async () => {
  const entry = (command) => {
    const name = command.parent === root ? command.name() : `${command.parent.name()} ${command.name()}`;
    const usage = `${name} ${command.usage().replace(/\[options\] ?/, "")}`.trim();
    expect(examplesOf(command), `the example of ${name}`).toContain(`frametree ${name}`);
    return [`### \`${usage}\``, command.description(), ...tableOf(command), `\`\`\`sh\n${examplesOf(command)}\`\`\``];
  };
  const parts = root.commands.flatMap((command, index, all) => [
    ...(command.helpGroup() === all[index - 1]?.helpGroup() ? [] : [`## ${command.helpGroup().slice(0, -1)}`]),
    ...(command.commands.length > 0 ? command.commands : [command]).flatMap(entry),
  ]);
  await expect(`${[INTRODUCTION, ...tableOf(root), ...parts].join("\n\n")}\n`).toMatchFileSnapshot(
    "../../docs/commands.md",
  );
});

test("every command line in the docs parses, and every one in their prose has real names", () => {
  const LINE = /(?:^|\s)frametree ((?:'[^']*'|"[^"]*"|[^'"#|&;>\n])*)/g;
  const lines = PAGES.flatMap(blocksOf)
    .filter(({ language }) => language === "sh")
    .flatMap(({ code, place }) => Array.from(code.replaceAll("\\\n", "").matchAll(LINE), ([, line]) => [place, line]));
  const mentions = PAGES.flatMap((page) =>
    Array.from(read(PROJECT, page).matchAll(/`frametree ([a-z-][^`\n]*)`/g), ([, line]) => [page, line]),
  );
  const faults = (found) => found.map(([place, line]) => `${place} ${faultOf(split(line))}`);
  expect(lines.length).toBeGreaterThan(100);
  expect(faults(lines).filter((fault) => / ./.test(fault))).toEqual([]);
  expect(faults(mentions).filter((fault) => /unknown|too many/.test(fault))).toEqual([]);
});

const PLUGIN = `
import { registerCommand, UsageError } from "frametree-ts";

registerCommand({
  name: "greet",
  help: "Greet people.",
  arguments: { greeting: { help: "the word" }, fullNames: { help: "whom", list: true, optional: true } },
  options: { dryRun: { help: "keep quiet" }, times: { help: "how often", value: "n" } },
  run(values, { signal }) {
    if (values.greeting === "boo") throw new UsageError("That is no greeting; be nice.");
    console.log(JSON.stringify({ ...values, aborted: signal.aborted }));
  },
});`;

test("a plug-in's command gets its arguments, flags, help and errors under ext", () => {
  const ext = ["--plugin", join(folder({ "plugin.ts": PLUGIN }), "plugin.ts"), "ext", "greet"];
  expect(json(...ext, "hello", "Ann", "--times", "2", "Bo")).toEqual({
    ...{ greeting: "hello", fullNames: ["Ann", "Bo"] },
    ...{ dryRun: false, times: "2", aborted: false },
  });
  expect(ok(...ext, "--help").stdout).toMatch(/<greeting> \[full-names\.\.\.\].*--dry-run +keep quiet/s);
  expect(refused(...ext, "boo")).toContain("be nice");
  expect(refused("ext", "greet")).toContain("No plug-in has added a command");
});

test("Ctrl-C aborts the signal of a plug-in's command", async () => {
  const plugin = `import { setTimeout } from "node:timers/promises";
    import { registerCommand } from "frametree-ts";
    registerCommand({ name: "wait", help: "", run: (_, { signal }) => (console.log("ready"), setTimeout(1e6, 0, { signal })) });`;
  const running = start("--plugin", join(folder({ "plugin.ts": plugin }), "plugin.ts"), "ext", "wait");
  await once(running.child.stdout, "data");
  running.child.kill("SIGINT");
  expect(await running).toMatchObject({ status: 130, stderr: expect.stringContaining("Interrupted") });
});

test("a list of IDs may be longer than any file's name", () => {
  const ids = Array.from({ length: 40 }, (_, index) => `対象者${index}`);
  const root = folder(Object.fromEntries(ids.map((id) => [`${id}/notes.txt`, ""])));
  ok("define", root, "subject");
  expect(json("ls", root, "--include", "subject", ids.slice(1).join(), "--json").map(({ row }) => row)).toEqual(
    ids.slice(1),
  );
});

test("a command that could not be typed is refused when it is registered", async () => {
  const { registerCommand } = await import("../../packages/cli/src/extensions.ts");
  const register = (parts) => () => registerCommand({ name: "x", help: "", run() {}, ...parts });
  expect(register({ name: "My command" })).toThrow("cannot have that name");
  expect(register({ options: { help: { help: "" } } })).toThrow('the key "help"');
  expect(register({ arguments: { a: { help: "" } }, options: { a: { help: "" } } })).toThrow('the key "a"');
  expect(register({ arguments: { a: { help: "", list: true }, b: { help: "" } } })).toThrow("out of order");
  register({})();
  expect(register({})).toThrow("twice");
});

test("defaults reach sub-commands, and a wrong one is refused with its line", () => {
  const home = (defaults) => ({ env: { FRAMETREE_HOME: folder({ "config.yaml": `defaults:\n  ${defaults}` }) } });
  expect(json("store", "ls", home("store ls: { json: true }"))).toEqual([]);
  expect(refused("derive", ".", home("derive: { force: no }"))).toMatch(
    /line 2: --force cannot be "no".*true or false/,
  );
  expect(refused("derive", ".", home("derive: { jobs: many }"))).toMatch(/line 2: --jobs cannot be "many"/);
  expect(refused("derive", ".", home("derve: { jobs: 2 }"))).toMatch(/line 2: .*did you mean "derive"/);
});

test("--loglevel warning hides progress, but not the summary", () => {
  const root = study({ "A1/v1/notes.txt": "1" }, CHAIN);
  const { status, stderr } = frametree("derive", root, "--loglevel", "warning");
  expect([status, stderr.replace(/ in .*? s\./, ".")]).toEqual([0, "Ran 3 tasks. Cells: 3 done.\n"]);
});

test("completion offers a study's sinks to derive", () => {
  const { stdout } = ok("__complete", `frametree derive ${study({ "A1/v1/notes.txt": "1" })} `);
  expect(stdout.match(/^\w+/gm).sort()).toEqual(Object.keys(CHAIN.sinks).sort());
});
