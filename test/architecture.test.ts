import { existsSync, readdirSync } from "node:fs";
import { dirname, join, normalize } from "node:path";
import { expect, test } from "vitest";
import { PROJECT, read } from "./support/files.ts";

/** A package may import only from the layers below its own. */
const LAYERS = [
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
/** These stand above a layer that they must not know. */
const BARRED = {
  core: ["medimage"],
  report: LAYERS[4],
  "worker-slurm": LAYERS[4],
};

const layerOf = (name) => LAYERS.findIndex((layer) => layer.includes(name));

test.each(readdirSync(join(PROJECT, "packages")))("%s imports only downwards, through entry points", (name) => {
  const source = join(PROJECT, "packages", name, "src");
  const files = readdirSync(source, { recursive: true }).filter((file) => /(?<!\.test)\.ts$/.test(file));
  const wrong = files.flatMap((file) => {
    const specifiers = [...read(source, file).matchAll(/(?:from |import\(?)"((?:@frametree\/|\.\.?\/)[^"]+)"/g)].map(
      ([, one]) => one,
    );
    const isAllowed = (specifier) => {
      if (specifier.startsWith(".")) return !normalize(join("src", dirname(file), specifier)).startsWith("..");
      const other = specifier.slice("@frametree/".length);
      return layerOf(other) >= 0 && layerOf(other) < layerOf(name) && !BARRED[name]?.includes(other);
    };
    return specifiers.filter((specifier) => !isAllowed(specifier)).map((specifier) => `${file}: ${specifier}`);
  });
  expect(layerOf(name)).toBeGreaterThanOrEqual(0);
  expect(wrong).toEqual([]);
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
