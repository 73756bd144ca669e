// Writes the record of this version, after `npm test` has passed: npx jiti test/released/record.ts
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { everyCommand } from "../support/commands.ts";
import { PROJECT, read, write } from "../support/files.ts";
import { commandFacts, jsonFacts, specFacts, valueFacts } from "./facts.ts";

const { version } = JSON.parse(read(PROJECT, "package.json"));
const { root } = await everyCommand();
const lines = (facts) => `${[...new Set(facts)].join("\n")}\n`;

// This fails if the version has a record, which is never written again.
const folder = join(import.meta.dirname, `v${version}`);
mkdirSync(folder);
write(folder, {
  "commands.txt": lines(commandFacts(root)),
  "spec-keys.txt": lines(specFacts(join(PROJECT, "dist/schemas"))),
  "json-keys.txt": lines(jsonFacts(PROJECT)),
  "values.txt": lines(await valueFacts(PROJECT)),
  "index.txt": read(PROJECT, "test/surface/index.txt"),
  "testing.txt": read(PROJECT, "test/surface/testing.txt"),
});
