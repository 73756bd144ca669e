#!/usr/bin/env node
import { main } from "@frametree/cli";
import manifest from "../package.json" with { type: "json" };

await main(process.argv.slice(2), {
  version: manifest.version,
  load: () => import("./built-in.ts"),
  schemaFile: (kind) => new URL(`./schemas/${kind}.json`, import.meta.url),
  startTestXnat: async (options) => (await import("./testing.ts")).startTestXnat(options),
});
