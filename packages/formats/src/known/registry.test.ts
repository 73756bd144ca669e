import { createRequire } from "node:module";
import { expect, test } from "vitest";
import {
  Csv,
  containerOf,
  Directory,
  datatypeNamed,
  declarationsOf,
  defineFormat,
  directoryOf,
  File,
  formatFromDeclaration,
  Integer,
  Json,
  PlainText,
  registerBuiltInFormats,
  registerDeclarations,
  registerFormats,
  Tsv,
  unionOf,
  Zip,
} from "../index.ts";

const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes("mime-db"));

test("mime-db is loaded only for a name that is not ours", () => {
  const ours = [
    "field/integer+array",
    "text/csv",
    "text/csv+zip",
    "text/csv+directory-of+tar-gzip",
    "text/csv|text/tsv",
    "[text/csv|text/tsv]+zip",
    "application/x-tar",
  ];
  for (const name of ours) datatypeNamed(name);
  expect(isLoaded()).toBe(false);
  expect(datatypeNamed("image/jpeg").extensions).toContain(".jpg");
  expect(isLoaded()).toBe(true);
});

test.for([
  ["text/tab-separated-values", "text/tsv"],
  ["application/x-tar", "application/tar"],
  ["application/x-tar+gzip", "application/tar-gzip"],
  ["application/x-hdf5", "datascience/hdf5"],
  [" Text/CSV ", "text/csv"],
  ["text/csv, text/tsv | text/csv", "text/csv|text/tsv"],
  ["image/png+directory-containing", "image/png+directory-of"],
  ["image/svg+xml+zip", "image/svg+xml+zip"],
  ["[text/csv|application/json]+directory-of", "[text/csv|application/json]+directory-of"],
  ["generic/fs-object", "generic/file|generic/directory"],
])("%j is %s, which names it again", ([given, name]) => {
  expect([datatypeNamed(given).name, datatypeNamed(name).name]).toEqual([name, name]);
});

test("standard types and containers pass as wider ones", () => {
  expect([datatypeNamed("text/html").is(PlainText), datatypeNamed("application/geo+json").is(Json)]).toEqual([
    true,
    true,
  ]);
  expect(datatypeNamed("application/epub+zip").extensions).toEqual([".epub"]);
  const zipped = datatypeNamed("text/csv+zip");
  const wider = [
    Zip,
    File,
    containerOf(Zip, PlainText),
    containerOf(Zip, unionOf(Tsv, Csv)),
    containerOf(Zip, Tsv),
    Csv,
    directoryOf(Csv),
  ];
  expect(wider.map((format) => zipped.is(format))).toEqual([true, true, true, true, false, false, false]);
  expect([Zip.is(zipped), directoryOf(Csv).is(Directory)]).toEqual([false, true]);
});

test.for([
  ["text/cvs", /no datatype "text\/cvs"; did you mean "text\/csv"/],
  ["text/csx", /did you mean "text\/csv"/],
  ["text/ccss", /did you mean "text\/css"/],
  ["csv", /did you mean "text\/csv"/],
  [".png", /did you mean "image\/png"/],
  ["feild/integer+zip", /did you mean "field\/integer"/],
  ["gis/geopackage-of-mine", /a MIME type, or a format that you declare/],
  ["constructor", /no datatype "constructor"/],
  ["text/csv|", /no datatype ""/],
  ["text/csv|field/text", /field\/text is a field/],
  ["generic/directory+gzip", /gzip holds one file.*\+tar-gzip/],
  [`generic/file${"+zip+tar".repeat(9)}`, /too many parts/],
  ["[".repeat(1e5), /too many parts/],
])("a wrong name is refused (%#)", ([name, message]) => {
  expect(() => datatypeNamed(name)).toThrow(message);
});

test("only formats that are not built in are declared, each after those that it names", () => {
  const Shipped = defineFormat({ name: "test/shipped", extends: File });
  registerBuiltInFormats(Shipped);
  const Base = defineFormat({
    name: "lab/base",
    extends: Shipped,
    extensions: [".b"],
    header: ".h",
    magic: [{ text: "B", offset: 4 }],
    onRename: () => ({}),
  });
  const Narrow = defineFormat({ name: "lab/narrow", extends: Base, sidecars: [".json"], check: () => "no" });
  const Run = defineFormat({ name: "lab/run", extends: Directory, contents: [Narrow, "log.txt"] });
  for (const builtIn of [Integer, Shipped, datatypeNamed("image/png+zip|text/csv")])
    expect(declarationsOf(builtIn)).toEqual([]);

  const saved = JSON.parse(JSON.stringify(declarationsOf(unionOf(containerOf(Zip, Run), Base))));
  expect(saved).toEqual([
    {
      name: "lab/base",
      extends: "test/shipped",
      extensions: [".b"],
      header: ".h",
      magic: [{ text: "B", offset: 4 }],
      onRename: "refuse",
    },
    { name: "lab/narrow", extends: "lab/base", sidecars: [".json"] },
    { name: "lab/run", extends: "generic/directory", contents: [{ format: "lab/narrow" }, "log.txt"] },
  ]);
  registerDeclarations(saved);
  expect(declarationsOf(datatypeNamed("lab/run"))).toEqual(saved);
  expect(datatypeNamed("lab/narrow").is(Base)).toBe(true);
  expect(datatypeNamed("lab/narrow").matchName("x.b", false, (name) => name === "x.h").lacking).toEqual([".json"]);

  registerFormats(Narrow);
  registerDeclarations(saved);
  expect(datatypeNamed("lab/narrow")).toBe(Narrow);
});

test("a declaration cannot replace a built-in format, and is checked", () => {
  expect(() => registerFormats(formatFromDeclaration({ name: "text/csv" }))).toThrow(/text\/csv is built in/);
  expect(() => formatFromDeclaration({ name: "a/b", extentions: [] })).toThrow(/did you mean "extensions"/);
  expect(() => formatFromDeclaration({ name: "a/b", sidecars: ["/../../x"] })).toThrow(/not an extension/);
});
