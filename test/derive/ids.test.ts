import { inspect } from "node:util";
import { defineTask, defineWorkflow, FrameSet, Integer, listOf, Text } from "frametree-ts";
import { expect, test } from "vitest";
import { cells, define, ok, refused, values } from "../support/cli.ts";
import { folder, read, write } from "../support/files.ts";

const people = (groups) => ({
  "participants.tsv": `participant_id\tgroup\tscore\n${groups.map((group, at) => `sub-${at}\t${group}\t${10 ** at}\n`).join("")}`,
});
const dataset = () =>
  folder({
    ...people(["ctl", "ctl", "pat"]),
    ...Object.fromEntries([0, 1, 2].map((id) => [`sub-${id}/anat/sub-${id}_T1w.nii`, ""])),
  });

const perRow = (run) =>
  defineTask({ inputs: { score: Integer }, outputs: { out: Text }, run: (_, context) => ({ out: run(context) }) });
const patients = defineTask({
  inputs: { scores: listOf(Integer) },
  outputs: { out: Integer },
  run: ({ scores }, { inputIds }) => ({
    out: scores.filter((_, at) => inputIds.scores[at].group === "pat").reduce((a, b) => a + b),
  }),
});
const everybody = defineTask({
  inputs: { scores: listOf(Integer) },
  outputs: { out: Text },
  run: (_, { inputIds }) => ({ out: inputIds.scores.map(({ subject }) => subject).join() }),
});

test("a corrected group makes stale just the results whose tasks read it", async () => {
  const root = dataset();
  const study = await FrameSet.load(`bids//${root}`, { onWarning() {} });
  study.addSource("score", Integer);
  const rowTasks = {
    group: perRow(({ ids }) => ids.group),
    subject: perRow(({ ids }) => ids.subject),
    cloned: perRow(({ ids }) => structuredClone(ids).group),
    printed: perRow(({ ids }) => /group: '(\w+)'/.exec(inspect(ids))[1]),
  };
  for (const [name, task] of Object.entries(rowTasks)) {
    study.addSink(name === "group" || name === "subject" ? `${name}Id` : name, Text);
    study.apply(name, task, { inputs: { score: "score" }, outputs: { out: study.columns.at(-1) } });
  }
  const flow = defineWorkflow({
    inputs: { scores: listOf(Integer) },
    steps: ({ scores }, step) => ({ out: step("sum", patients, { scores }).out }),
  });
  for (const [name, task, type] of [
    ["patients", patients, Integer],
    ["flow", flow, Integer],
    ["everybody", everybody, Text],
  ]) {
    study.addSink(name, type, { rowFrequency: "constant" });
    study.apply(name, task, { inputs: { scores: "score" }, outputs: { out: name } });
  }
  expect((await study.derive()).ok).toBe(true);

  write(root, people(["ctl", "pat", "pat"]));
  const stale = (await study.status()).filter(({ state }) => state === "stale");
  expect(stale.map(({ column, row }) => `${column} ${row}`.trim())).toEqual([
    "groupId 1",
    "cloned 1",
    "printed 1",
    "patients",
    "flow",
  ]);
  const changed = (axis) => `the ${axis} of 1 has changed from "ctl" to "pat"`;
  // Cloning or printing the IDs reads them all.
  const [one, all] = [changed("group"), `${changed("group")}; ${changed("groupedvisit")}`];
  expect(stale.map(({ reason }) => reason)).toEqual([one, all, all, one, one]);
  expect((await study.derive()).ran).toBe(5);
  expect((await study.table())[1]).toMatchObject({
    groupId: "pat",
    cloned: "pat",
    printed: "pat",
    patients: 110,
    flow: 110,
  });
});

test("the same holds for a task in a thread, and adopting its result accepts the new group", () => {
  const root = dataset();
  const address = `bids//${root}`;
  const tasks = `import { writeFileSync } from "node:fs";
    import { defineTask, Integer, TextFile } from "frametree-ts";
    export const arm = defineTask({ inputs: { score: Integer }, outputs: { out: TextFile },
      run(_, { ids, workDir }) { writeFileSync(workDir + "/a.txt", ids.group); return { out: "a.txt" }; } });`;
  const pipelines = { arm: { task: "./tasks.ts:arm", inputs: { score: "score" }, outputs: { out: "arm" } } };
  define(
    address,
    { sources: { score: { datatype: "field/integer" } }, sinks: { arm: { datatype: "text/text-file" } }, pipelines },
    { "tasks.ts": tasks },
  );
  ok("derive", address, "--jobs", "1");
  write(root, { [values(address, "arm")[0]]: "by hand" });
  ok("adopt", address);

  write(root, people(["pat", "pat", "pat"]));
  expect(cells(address, "arm").map(({ state }) => state)).toEqual(["edited", "stale", "done"]);
  ok("adopt", address);
  ok("derive", address);
  expect(values(address, "arm").map((path) => read(root, path))).toEqual(["by hand", "pat", "pat"]);
});

test("--rerun makes the done cells of the named sink again, in the rows chosen, and spares hand work", () => {
  const root = folder({ "a/x": "", "b/x": "", "c/x": "" });
  // The shell finds this file by a variable, so nothing records it.
  const flow = { steps: { read: { task: `sh -c 'cat "$HOME_OF_VALUE/value"'` } }, outputs: { stdout: "read.stdout" } };
  process.env.HOME_OF_VALUE = folder({ value: "1" });
  const text = { datatype: "field/text" };
  define(root, {
    hierarchy: ["subject"],
    sinks: { first: text, other: text, next: text },
    pipelines: {
      first: { task: flow, outputs: { stdout: "first" } },
      other: { task: flow, outputs: { stdout: "other" } },
      next: { task: "echo <n:str>", inputs: { n: "first" }, outputs: { stdout: "next" } },
    },
  });
  ok("derive", root, "--keep-work");
  ok("put", root, "first", "b", "7");
  write(process.env.HOME_OF_VALUE, { value: "2" });

  expect(refused("derive", root, "--rerun")).toContain("name the sinks");
  ok("derive", root, "first", "--rerun", "--include", "subject", "a,b");
  expect([values(root, "first").join(), values(root, "other").join()]).toEqual(["2,7,1", "1,1,1"]);
  expect(cells(root, "next").map(({ state }) => state)).toEqual(["stale", "stale", "done"]);
  ok("derive", root, "first", "--rerun", "--force");
  expect(values(root, "first").join()).toBe("2,2,2");
});
