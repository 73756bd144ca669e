import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import Ajv from "ajv";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { configurationSchema } from "../../packages/cli/src/configuration.ts";
import { profileSchema } from "../../packages/worker-slurm/src/settings.ts";
import { json, ok } from "../support/cli.ts";
import { blocksOf, PAGES } from "../support/docs.ts";
import { folder, PROJECT, read } from "../support/files.ts";

/** What each YAML block of a page is meant to be, in order. */
const YAML_KINDS = {
  "README.md": ["frameset"],
  "docs/apps.md": ["app", "part of an app"],
  "docs/bids-apps.md": ["task"],
  "docs/clusters.md": ["frameset", "cluster profile"],
  "docs/environments.md": ["task"],
  "docs/file-formats.md": ["format"],
  "docs/framesets.md": ["frameset", "frameset", "frameset", "frameset", "configuration"],
  "docs/tasks.md": ["task"],
  "docs/workflows.md": ["task"],
  "docs/xnat.md": ["task"],
};

/** What a spec file of the examples is meant to be. */
function kindOfFile(file) {
  if (basename(file) === "app.yaml") return "app";
  return basename(dirname(file)) === "mrtrix-workflow" ? "task" : "frameset";
}

describe("spec files", () => {
  const schemas = Object.fromEntries(["frameset", "task", "app"].map((kind) => [kind, json("schema", kind)]));
  const compile = (schema) => new Ajv({ allowUnionTypes: true }).compile(schema);
  const [frameset, task, app] = Object.values(schemas).map(compile);
  const passesAs = {
    frameset,
    task,
    app,
    "part of an app": compile({ ...schemas.app, required: [] }),
    format: (format) => frameset({ formats: [format] }),
    configuration: (value) => configurationSchema.safeParse(value).success,
    "cluster profile": (value) => profileSchema.safeParse(value).success,
  };

  test("each in the examples, the demo and a new app passes its JSON Schema", () => {
    const made = folder();
    ok("demo", join(made, "demo"), "--generate-only");
    ok("app", "init", join(made, "new"));
    const examples = readdirSync(join(PROJECT, "examples"), { recursive: true })
      .filter((file) => /^[^/]+\/[^/]+\.yaml$/.test(file))
      .map((file) => join(PROJECT, "examples", file));
    expect(examples.length).toBeGreaterThan(10);
    const refused = [...examples, join(made, "demo/study.yaml"), join(made, "new/app.yaml")].filter(
      (file) => !passesAs[kindOfFile(file)](parse(read(file))),
    );
    expect(refused).toEqual([]);
  });

  test("each in the docs passes the schema that it is meant for", () => {
    for (const page of PAGES) {
      const yamlBlocks = blocksOf(page).filter(({ language }) => language === "yaml");
      const kinds = YAML_KINDS[page] ?? [];
      expect(kinds, `YAML_KINDS must list each YAML block of ${page}`).toHaveLength(yamlBlocks.length);
      for (const [index, { place, code }] of yamlBlocks.entries())
        expect(passesAs[kinds[index]](parse(code)), `${place} as ${kinds[index]}`).toBe(true);
    }
  });

  test.each([
    [frameset, "{ sources: { T1w: { datatype: a, regex: b } } }", "regex"],
    [frameset, "{ pipelines: { p: { outputs: {}, task: { command: a, resources: { cores: 1 } } } } }", "cores"],
    [task, "{ command: a, inputs: { x: { flag: -x } } }", "flag"],
    [task, "{ steps: { s: { task: { command: a }, combine: true } } }", "combine"],
    [app, "{ name: a, version: b, commands: { c: { task: d, compare: { absolute: 1 } } } }", "absolute"],
  ])("a misspelt key fails (%$)", (passes, text, key) => {
    expect([text, text.replace(key, `${key}z`)].map((each) => passes(parse(each)))).toEqual([true, false]);
  });

  test("editors are told what the keys mean, and which datatypes there are", () => {
    const source = schemas.frameset.properties.sources.additionalProperties.properties;
    const all = Object.entries({ ...schemas.frameset.properties, ...source, ...schemas.app.properties });
    expect(all.filter(([key, { description }]) => key !== "$schema" && !description).map(([key]) => key)).toEqual([]);
    expect(source.datatype.examples).toEqual(expect.arrayContaining(["medimage/nifti-gz", "field/decimal"]));
  });
});
