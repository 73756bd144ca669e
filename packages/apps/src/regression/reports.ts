import { extname } from "node:path";
import { counted, UsageError } from "@frametree/base";
import { type AppTestRun, findingsOf, isBad, tableOfResults, titleOf } from "./result.ts";

/** Text for XML or HTML. XML cannot hold most control characters even as references, so those are spelt out. */
function escaped(text: string): string {
  const code = (character: string): number => character.charCodeAt(0);
  return text
    .replace(/(?![\t\n\r])[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, (one) => `\\u${code(one).toString(16).padStart(4, "0")}`)
    .replace(/[&<>"'\t\n\r]/g, (one) => `&#${code(one)};`);
}

/** `content` is markup, and the attributes' values are text. */
function element(name: string, attributes: Record<string, string | number>, ...content: string[]): string {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${escaped(`${value}`)}"`);
  return `<${name}${pairs.join("")}>${content.join("\n")}</${name}>`;
}

function testCase(result: AppTestRun): string {
  const { app, command, test, environment, status, seconds, log = "" } = result;
  const findings = findingsOf(result);
  const message = findings[0] ?? "";
  const content = {
    passed: [],
    updated: [],
    skipped: [element("skipped", { message: "Nothing has changed since it passed." })],
    differs: [element("failure", { type: "difference", message }, escaped(findings.join("\n")))],
    failed: [element("error", { type: "error", message }, escaped(log))],
  }[status];
  const name = environment ? `${test} [${environment}]` : test;
  return element("testcase", { classname: `${app}.${command}`, name, time: seconds.toFixed(3) }, ...content);
}

function totals(results: readonly AppTestRun[]): Record<string, string | number> {
  const count = (wanted: AppTestRun["status"]): number => results.filter(({ status }) => status === wanted).length;
  const time = results.reduce((sum, { seconds }) => sum + seconds, 0).toFixed(3);
  return {
    tests: results.length,
    failures: count("differs"),
    errors: count("failed"),
    skipped: count("skipped"),
    time,
  };
}

function junitOf(results: readonly AppTestRun[]): string {
  const suites = Array.from(new Set(results.map(({ app }) => app)), (name) => {
    const own = results.filter(({ app }) => app === name);
    return element("testsuite", { name, ...totals(own) }, "", ...own.map(testCase), "");
  });
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("testsuites", totals(results), "", ...suites, "")}\n`;
}

const STYLE = `:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { margin: 2rem } table { border-collapse: collapse }
th, td { border: 1px solid #8886; padding: .3rem .7rem; text-align: right } tbody th { text-align: left }
.output th { font-weight: normal; padding-left: 2rem } .bad { background: #e5484d40; font-weight: bold }`;

function pageOf(results: readonly AppTestRun[]): string {
  const text = (name: string, content: string, attributes = {}): string => element(name, attributes, escaped(content));
  const { environments, rows } = tableOfResults(results);
  const headings = ["Test", ...environments.map((name) => name || "Result"), "At most"];
  const lines = rows.map(({ test, output, cells, most }) =>
    element(
      "tr",
      output ? { class: "output" } : {},
      text("th", output ?? test, { scope: "row" }),
      ...cells.map((cell) => text("td", cell.text, cell.isBad ? { class: "bad" } : {})),
      text("td", most),
    ),
  );
  const bad = results.filter(isBad);
  const details = bad.flatMap((result) => [
    text("h2", result.environment ? `${titleOf(result)} in ${result.environment}` : titleOf(result)),
    element("ul", {}, ...findingsOf(result).map((finding) => text("li", finding))),
  ]);
  const title = `Tests of ${[...new Set(results.map(({ app }) => app))].join(", ")}`;
  const head = element("tr", {}, ...headings.map((heading) => text("th", heading, { scope: "col" })));
  return [
    '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<meta name="viewport" content="width=device-width">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    text("title", title),
    element("style", {}, STYLE),
    text("h1", title),
    text(
      "p",
      `${bad.length} of ${counted(results.length, "run")} to review. A number is an output's largest gap from its reference.`,
    ),
    element("table", {}, element("thead", {}, head), element("tbody", {}, ...lines)),
    ...details,
    "</html>\n",
  ].join("\n");
}

function jsonOf(results: readonly AppTestRun[]): string {
  return `${JSON.stringify(results, (_, value) => (value === Number.POSITIVE_INFINITY ? "Infinity" : value), 2)}\n`;
}

const REPORTS = new Map([
  [".json", jsonOf],
  [".xml", junitOf],
  [".html", pageOf],
]);

/** What spells results in the format that a file's name asks for. */
export function reporterFor(path: string): (results: readonly AppTestRun[]) => string {
  const reporter = REPORTS.get(extname(path).toLowerCase());
  if (reporter) return reporter;
  throw new UsageError(`The report ${path} has no known format; end its name in .json, .xml (JUnit) or .html.`);
}
