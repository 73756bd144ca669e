import { existsSync, readdirSync } from "node:fs";
import { dirname, join, normalize } from "node:path";
import { describe, expect, test } from "vitest";
import { PROJECT, read } from "./support/files.ts";

/** A package may import only from the layers before its own. */
const PACKAGE_LAYERS = [
  ["base"],
  ["formats"],
  ["tasks"],
  ["medimage"],
  ["core"],
  ["store-fs", "store-bids", "store-xnat"],
  ["report", "worker-slurm"],
  ["apps"],
  ["cli"],
  ["testing"],
];
const STORES = PACKAGE_LAYERS.find((layer) => layer.includes("store-fs"));
/** These come after a layer that they must not know. */
const BARRED = { core: ["medimage"], report: STORES, "worker-slurm": STORES };

/** A folder may import only from those before it. `.` is the package's root, without its index.ts. */
const FOLDER_LAYERS = {
  base: "data secrets errors async files locks patterns programs",
  formats: "fields text filesets tables known archives converters",
  tasks: "processes model environments staging fingerprint watch cache run function command workflow load",
  medimage: "io dicom siemens nifti other formats converters .",
  core: `tree store/contract store/local store/remote store/overlay store definition records plan licences run workers cluster
    operations operations/choices operations/derive operations/explain operations/export operations/hand-work
    operations/prune operations/views operations/propose api`,
  "store-fs": ".",
  "store-bids": "names files tables read write store app",
  "store-xnat": "encoding settings requests project resources store check .",
  report: "model content images .",
  "worker-slurm": ".",
  apps: "spec build compare regression run .",
  cli: "arguments display runtime completion commands .",
  testing: `xnat-server/model xnat-server/site xnat-server/control xnat-server/request xnat-server/zip
    xnat-server/handlers xnat-server/http xnat-server xnat-server/tests .`,
};

const MOST_FILES_IN_A_CIRCLE = 4;

/** What each source file of a package imports, types included: other files by path, and packages by name. */
function importsIn(name) {
  const source = join(PROJECT, "packages", name, "src");
  const files = readdirSync(source, { recursive: true }).filter((file) => /(?<!\.test)\.ts$/.test(file));
  const importsOf = (file) => {
    const specifiers = Array.from(read(source, file).matchAll(/(?:from |import ?\(?)"([^"]+)"/g), ([, one]) => one);
    return {
      files: specifiers.filter((one) => one.startsWith(".")).map((one) => normalize(join(dirname(file), one))),
      packages: specifiers.filter((one) => one.startsWith("@frametree/")).map((one) => one.slice("@frametree/".length)),
    };
  };
  return new Map(files.map((file) => [file, importsOf(file)]));
}

/** All the files that a file imports, directly or not. */
function reachedFrom(file, imports) {
  const reached = new Set(imports.get(file).files);
  for (const next of reached) for (const other of imports.get(next)?.files ?? []) reached.add(other);
  return reached;
}

describe.each(readdirSync(join(PROJECT, "packages")))("%s", (name) => {
  const imports = importsIn(name);

  test("imports only lower packages, through their entry points", () => {
    const layerOf = (other) => PACKAGE_LAYERS.findIndex((layer) => layer.includes(other));
    const isAllowed = (other) =>
      layerOf(other) >= 0 && layerOf(other) < layerOf(name) && !BARRED[name]?.includes(other);
    const wrong = [...imports].flatMap(([file, { files, packages }]) =>
      [...files.filter((path) => path.startsWith("..")), ...packages.filter((other) => !isAllowed(other))].map(
        (other) => `${file}: ${other}`,
      ),
    );
    expect(layerOf(name)).toBeGreaterThanOrEqual(0);
    expect(wrong).toEqual([]);
  });

  test("has folders that import only lower folders", () => {
    const layers = FOLDER_LAYERS[name].split(/\s+/);
    const layerOf = (file) => (file === "index.ts" ? layers.length : layers.indexOf(dirname(file)));
    const upward = [...imports].flatMap(([file, { files }]) =>
      files.filter((other) => layerOf(other) > layerOf(file)).map((other) => `${file}: ${other}`),
    );
    expect([...imports.keys()].filter((file) => layerOf(file) < 0)).toEqual([]);
    expect(upward).toEqual([]);
  });

  test(`has no circle of more than ${MOST_FILES_IN_A_CIRCLE} files`, () => {
    const reached = new Map([...imports.keys()].map((file) => [file, reachedFrom(file, imports)]));
    const circles = [...reached].map(([file, others]) => [...others].filter((other) => reached.get(other)?.has(file)));
    expect(circles.filter((circle) => circle.length > MOST_FILES_IN_A_CIRCLE)).toEqual([]);
  });
});

test("every link in the README and the docs leads to a file", () => {
  const pages = ["README.md", ...readdirSync(join(PROJECT, "docs")).map((file) => `docs/${file}`)].filter((file) =>
    file.endsWith(".md"),
  );
  const broken = pages.flatMap((page) =>
    [...read(PROJECT, page).matchAll(/\]\((?!https?:)([^)#]+)/g)]
      .map(([, target]) => join(dirname(page), target))
      .filter((path) => !existsSync(join(PROJECT, path)))
      .map((path) => `${page}: ${path}`),
  );
  expect(broken).toEqual([]);
});
