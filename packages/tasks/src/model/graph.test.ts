import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { needsCommand } from "../../../../test/support/files.ts";
import { loadTask, printGraph, shell } from "../index.ts";

const AWKWARD = 'say "hi"] --> <b>x</b> &lt; #35; \\N | `é`';
const graph = {
  nodes: [
    { id: "end", label: AWKWARD, kind: "task" },
    { id: "a b", label: "two\nlines", kind: "data" },
  ],
  edges: [{ from: "end", to: "a b", label: AWKWARD }],
};

test("Graphviz draws every label as its text", (context) => {
  needsCommand(context, "dot");
  const { objects, edges } = JSON.parse(
    execFileSync("dot", ["-Tjson"], { input: printGraph(graph, "dot"), encoding: "utf8" }),
  );
  const drawn = [...objects, ...edges].map(({ _ldraw_ }) => _ldraw_.flatMap(({ text }) => text ?? []));
  expect(drawn).toEqual([[AWKWARD], ["two", "lines"], [AWKWARD]]);
});

test("Mermaid labels hold nothing but plain characters and entity codes", () => {
  const [, label] = /n0\["([\p{L}\d .,_/=+#;-]*)"\]/u.exec(printGraph(graph, "mermaid"));
  expect(label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code))).toBe(AWKWARD);
});

test("a workflow is drawn step by step, and any other task as one step", async () => {
  const steps = {
    a: { task: "seq <n:int>", inputs: { n: "sizes" }, split: ["n"] },
    b: { task: "echo <text:str>", inputs: { text: "a.stdout" }, combine: true },
  };
  const workflow = await loadTask({ inputs: { sizes: "int+" }, steps, outputs: { all: "b.stdout" } }, ".");
  expect(printGraph(workflow.graph(), "mermaid")).toBe(`flowchart LR
  n0(["sizes"])
  n1["a<br>for each n"]
  n2["b<br>combined"]
  n3(["all"])
  n0 -->|"n"| n1
  n1 -->|"stdout #8594; text"| n2
  n2 -->|"stdout"| n3
`);
  expect(
    shell("seq <n:int>")
      .graph()
      .nodes.map(({ label }) => label),
  ).toEqual(["seq <n:int>", "n", "stdout", "stderr", "return_code"]);
});
