import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { FormatError, type JsonValue, warn } from "@frametree/base";
import * as z from "zod";
import type { Format } from "../filesets/format.ts";
import { Csv, Json, Tsv, Yaml } from "../known/builtin.ts";
import { readRecords } from "../tables/records.ts";
import { formatTable } from "../tables/write.ts";
import { JsonParser, parseUserJson } from "../text/json-text.ts";
import { readUserText } from "../text/read.ts";
import { formatJson, formatYaml } from "../text/write.ts";
import { parseUserYaml } from "../text/yaml.ts";
import { type Converter, defineConverter } from "./converter.ts";

const encoding = z.string().optional();

function textConverter<Options extends z.ZodObject>(
  from: Format,
  to: Format,
  options: Options,
  rewrite: (path: string, options: z.output<Options>) => Promise<string>,
): Converter {
  return defineConverter({
    name: `${from.extension.slice(1)}-to-${to.extension.slice(1)}`,
    from,
    to,
    options,
    version: async () => "built in",
    async convert(input, context) {
      const path = join(context.outputDir, input.stem + to.extension);
      await writeFile(path, await rewrite(input.path, context.options));
      return path;
    },
  });
}

/** Refuses an integer that would be rounded. `asText` is the same data, with its numbers as they were written. */
function checkExact(data: unknown, asText: unknown, path: string): void {
  if (typeof data === "object" && data !== null && typeof asText === "object" && asText !== null) {
    for (const [key, value] of Object.entries(data)) checkExact(value, Reflect.get(asText, key), path);
  } else if (typeof data === "number" && /^[+-]?\d+$/.test(String(asText)) && !Number.isSafeInteger(data)) {
    throw new FormatError(`${path} holds ${asText}, which is too large to keep exactly; put it in quotes.`);
  }
}

/** Only the delimiter and the encoding change: every cell keeps its text. */
async function changeDelimiter(
  path: string,
  delimiter: string,
  options: { encoding?: string; delimiter?: string },
): Promise<string> {
  const records = await readRecords(path, options);
  records.notes.forEach(warn);
  const [header = [], ...rows] = records.rows.map(({ cells }) => cells);
  return formatTable(header, rows, { delimiter, guardFormulas: false });
}

export const TEXT_CONVERTERS: readonly Converter[] = [
  textConverter(Json, Yaml, z.object({}), async (path) => {
    const text = await readUserText(path);
    const data = parseUserJson(text, path);
    checkExact(data, new JsonParser(text, undefined, () => true).parse(), path);
    return formatYaml(data);
  }),
  textConverter(Yaml, Json, z.object({}), async (path) => {
    const text = await readUserText(path);
    const { value } = await parseUserYaml(text, path, z.custom<JsonValue>());
    const asText = await parseUserYaml(text, path, z.unknown(), { keepAsText: () => true });
    checkExact(value, asText.value, path);
    return formatJson(value);
  }),
  textConverter(Csv, Tsv, z.object({ encoding, delimiter: z.string().optional() }), (path, options) =>
    changeDelimiter(path, "\t", options),
  ),
  textConverter(Tsv, Csv, z.object({ encoding }), (path, options) =>
    changeDelimiter(path, ",", { ...options, delimiter: "\t" }),
  ),
];
