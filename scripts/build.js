// Bundles each file of src/ into dist/, with shared chunks so that there is one copy of every package.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { build } from "esbuild";
import { writeSchemas } from "./schemas.js";

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

const FOR_NODE = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  // Development dependencies are inlined. So is zod, which starts faster that way, but is installed for its types.
  external: Object.keys(dependencies).filter((name) => name !== "zod"),
  // Inlined CommonJS libraries call require() for Node's own modules.
  banner: {
    js: 'import { createRequire as __require_ } from "node:module"; const require = __require_(import.meta.url);',
  },
  logLevel: "warning",
};

/**
 * esbuild makes a chunk for each set of lazy modules that share some code, and Node pays for each file. Once every lazy
 * module is made to import what is always loaded, that is one chunk. Completion and the help do without it.
 */
const oneSharedChunk = {
  name: "one-shared-chunk",
  setup({ onResolve, onLoad, resolve }) {
    onResolve({ filter: /^(\.|@frametree\/)/ }, async ({ kind, path, resolveDir }) => {
      if (kind !== "dynamic-import" || /(built-in|candidates)\.ts$/.test(path)) return undefined;
      const found = await resolve(path, { kind: "import-statement", resolveDir });
      return { errors: found.errors, path: relative(".", found.path), namespace: "lazy" };
    });
    onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: `import "./src/built-in.ts"; export * from ${JSON.stringify(`./${path}`)};`,
      resolveDir: ".",
    }));
  },
};

/** Importing one of Node's modules reads all its exports, which loads such things as web crypto. These read only those used. */
const leanBuiltIns = {
  name: "lean-built-ins",
  setup({ onResolve, onLoad }) {
    // File calls stay bound to Node's own, so that a program that wraps them later is obeyed.
    onResolve({ filter: /^node:/ }, ({ kind, path }) =>
      kind === "import-statement" && !path.startsWith("node:fs") ? { path, namespace: "lean" } : undefined,
    );
    onLoad({ filter: /./, namespace: "lean" }, async ({ path }) => {
      const names = Object.keys(await import(path)).filter((name) => name !== "default");
      const exports = names.map((name) => `export const ${name} = /* @__PURE__ */ _read("${name}");`);
      return {
        contents: `const _all = require("${path}"), _read = (name) => _all[name]; export default _all; ${exports.join("")}`,
      };
    });
  },
};

async function bundle() {
  const result = await build({
    ...FOR_NODE,
    entryPoints: ["bin", "index", "job", "testing", "thread", "wasm"].map((name) => `src/${name}.ts`),
    outdir: "dist",
    chunkNames: "[name]-[hash]",
    splitting: true,
    plugins: [oneSharedChunk, leanBuiltIns],
    // Names and short lines are kept, for stack traces.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    metafile: true,
  });
  if (
    Object.values(result.metafile.outputs).some(({ inputs }) =>
      Object.keys(inputs).some((path) => /zod.*locales\/fr/.test(path)),
    )
  )
    throw new Error(
      'All of zod is in the bundle, which slows every command; import it only with `import * as z from "zod"`.',
    );
  return result;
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
