import { hostname } from "node:os";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { beforeAll, describe, expect, test } from "vitest";
import { CHAIN, refused } from "../support/cli.ts";
import { folder, read, snapshot } from "../support/files.ts";
import { flawedStudy, imageStudy, rendered, report } from "../support/report.ts";

const dataOf = (file) => JSON.parse(/id="data">(.*?)<\/script>/s.exec(read(file))[1]);

describe("a study with a failure, a gap and an outlier", () => {
  let root: string;
  let file: string;
  beforeAll(() => {
    root = flawedStudy();
    const before = snapshot(root);
    file = report(root);
    expect(snapshot(root)).toEqual(before);
  });

  test("it holds no place or host, and --no-logs leaves out all that a task printed", () => {
    expect(read(file)).toContain("cannot shout");
    expect(read(file)).not.toContain(root);
    expect(read(file)).not.toContain(process.env.FRAMETREE_HOME);
    expect(JSON.stringify(dataOf(file))).not.toContain(`"${hostname()}"`);
    expect(read(report(root, "--no-logs"))).not.toContain("cannot shout");
  });

  test("a wrong output is refused before anything is written", () => {
    const before = snapshot(root);
    expect(refused("report", root, "-o", join(root, "A1/v1/notes.txt"))).toContain("end the name with .html");
    expect(refused("report", root, "-o", join(root, "no/such.html"))).toContain("There is no folder");
    expect(refused("report", root, "--overlay", "loud", "notes", { cwd: root })).toContain("no NIfTI column");
    expect(snapshot(root)).toEqual(before);
  });
});

describe("images", () => {
  let root: string;
  beforeAll(async () => {
    root = await imageStudy();
  });

  test("they can be left out or limited", async () => {
    expect(read(report(root, "--no-images"))).not.toContain("data:image/png");
    const warnings = [];
    const told = [];
    const file = await rendered(root, {
      maxImages: 1,
      onWarning: (warning) => warnings.push(warning),
      onProgress: (step) => told.push(step),
    });
    expect([told[0].stage, told.at(-1)]).toEqual(["cells", { stage: "images", finished: 1, total: 1 }]);
    expect(read(file).match(/data:image\/png/g)).toHaveLength(1);
    expect(warnings).toEqual([expect.stringContaining("Only 1 of 3 images")]);
  });
});

test("a workflow's steps are cited, and a secret parameter is in neither the command nor the log", async () => {
  const root = folder({
    "s1/notes.txt": "1",
    "s2/notes.txt": "",
    "flow.yaml": JSON.stringify({
      citation: "Flow et al.",
      inputs: { text: "text/text-file", token: "field/text" },
      steps: { count: { task: "./count.yaml", inputs: { text: "text", token: "token" } } },
      outputs: { n: "count.stdout" },
    }),
    "count.yaml": JSON.stringify({
      command: "grep -c -e 1 -e <token:str> <text:text/text-file>",
      citation: "Grep et al.",
      version: "3",
    }),
  });
  const wired = (task, outputs) => ({
    task: join(root, task),
    inputs: { text: "notes" },
    outputs,
    parameters: { token: "hunter22" },
  });
  const frameset = await FrameSet.define(root, {
    hierarchy: ["subject"],
    sources: CHAIN.sources,
    sinks: { a: { datatype: "field/text" }, b: { datatype: "field/text" } },
    pipelines: { flow: wired("flow.yaml", { n: "a" }), count: wired("count.yaml", { stdout: "b" }) },
  });
  await frameset.derive();
  expect((await frameset.failures()).at(-1).text).toContain("hunter22");
  const file = await rendered(root);
  expect(read(file)).not.toContain("hunter22");
  expect(read(file)).toContain("grep -c -e 1 -e [removed] s1/notes.txt");
  const { citations, text } = dataOf(file).credits;
  expect(citations).toEqual(["Flow et al.", "Grep et al."]);
  expect(text[0]).toContain("by the pipeline flow (token = [removed]) [1, 2].");
});
