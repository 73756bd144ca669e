// Bundles each file of src/ into dist/, with shared chunks so that there is one copy of every package.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { build } from "esbuild";
import { writeSchemas } from "./schemas.js";

/** Libraries that most commands load. They start several times faster bundled. */
const INLINED = [
  "@commander-js/extra-typings",
  "commander",
  "fastest-levenshtein",
  "picomatch",
  "shlex",
  "yaml",
  "zod",
];

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const libraries = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });

const FOR_NODE = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: libraries.filter((name) => !INLINED.includes(name)),
  // Inlined CommonJS libraries call require() for Node's own modules.
  banner: {
    js: 'import { createRequire as __require_ } from "node:module"; const require = __require_(import.meta.url);',
  },
  logLevel: "warning",
};

function bundle() {
  return build({
    ...FOR_NODE,
    entryPoints: ["bin", "index", "job", "testing", "thread", "wasm"].map((name) => `src/${name}.ts`),
    outdir: "dist",
    chunkNames: "[name]-[hash]",
    splitting: true,
    metafile: true,
  });
}

/** The script and styles that a report inlines. */
function bundleReportPage() {
  return build({
    entryPoints: ["main.ts", "main.css"].map((file) => ({ in: `packages/report/page/${file}`, out: "report-page" })),
    outdir: "dist",
    bundle: true,
    minify: true,
    metafile: true,
    target: ["chrome111", "firefox115", "safari16.4"],
    logLevel: "warning",
  });
}

/** The licence of every library of which some code is in a bundle. */
function writeLicences(bundles) {
  const outputs = bundles.flatMap(({ metafile }) => Object.values(metafile.outputs));
  const folders = outputs
    .flatMap(({ inputs }) => Object.keys(inputs))
    .flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const notices = [...new Set(folders)].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    if (!file) throw new Error(`${name} is inlined, but has no licence file to ship; make it a dependency instead.`);
    return `${name} ${version}\n\n${readFileSync(join(folder, file), "utf8").trim()}\n`;
  });
  writeFileSync("dist/THIRD-PARTY-LICENCES.txt", notices.join("\n\n"));
}

/** The inner packages are not published, so the declarations must reach them by relative path. */
function writeDeclarations() {
  const flags = ["--noEmit", "false", "--noCheck", "--declaration", "--emitDeclarationOnly", "--outDir", "dist/types"];
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json", ...flags], {
    stdio: ["ignore", 2, 2],
  });
  for (const name of readdirSync("dist/types", { recursive: true }).filter((file) => file.endsWith(".d.ts"))) {
    const file = join("dist/types", name);
    const linked = readFileSync(file, "utf8").replace(
      /"@frametree\/([\w-]+)(?:\/(\w+))?"/g,
      (_, inner, entry = "index") => {
        const target = relative(dirname(file), `dist/types/packages/${inner}/src/${entry}.js`);
        return JSON.stringify(`./${target.replaceAll("\\", "/")}`);
      },
    );
    writeFileSync(file, linked);
  }
}

rmSync("dist", { recursive: true, force: true });
const [node, page] = await Promise.all([bundle(), bundleReportPage(), writeSchemas(FOR_NODE)]);
writeLicences([node, page]);
writeDeclarations();
