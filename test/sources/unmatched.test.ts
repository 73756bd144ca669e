import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { ok } from "../support/cli.ts";
import { folder } from "../support/files.ts";

const subjects = () => folder({ "p1/x": "", "p2/x": "", "p2 (old)/x": "" });

async function defined(options) {
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  return { study: await FrameSet.define(subjects(), { hierarchy: ["subject"], onWarning, ...options }), warnings };
}

test.each([
  ["p1, p2", 'the regex "p1, p2"; in a spec, put a list of IDs in brackets'],
  ["P1", 'the regex "P1"; did you mean "p1"?'],
  ["1:3", 'the range "1:3"'],
  [["p1", { regex: "q.*" }], 'the regex "q.*"'],
  [[{ prefix: "q" }], 'the regex "q"'],
  [["p9"], 'no subject "p9"'],
])("the exclusion %j, which matches nobody, is quoted in a warning", async (subject, said) => {
  const { warnings } = await defined({ exclude: { subject } });
  expect(warnings).toEqual([expect.stringContaining(said)]);
});

test("an ID that looks like a regex matches itself", async () => {
  const { study, warnings } = await defined({ exclude: { subject: "p2 (old)" } });
  expect((await study.rows()).map(String)).toEqual(["p1", "p2"]);
  expect(warnings).toEqual([]);
});

test("a part of a selection that selects nothing is named, though the rest does select", async () => {
  const { study, warnings } = await defined({ exclude: { subject: ["p2"] } });
  const rows = await study.rows("session", { include: { subject: ["p1", "p2", { regex: "z+" }] } });
  expect(rows.map(String)).toEqual(["p1"]);
  expect(warnings).toEqual([expect.stringContaining('"z+"'), expect.stringContaining('leaves out the subject "p2"')]);
});

test("an empty list on the command line is remarked on", () => {
  expect(ok("define", subjects(), "subject", "--exclude", "subject", "").stderr).toContain("IDs is empty");
});
