import { extname } from "node:path";
import { counted, groupBy, UsageError } from "@frametree/base";
import { type AppTestRun, findingsOf, isBad, tableOfResults, titleOf } from "./result.ts";

/** Escapes text for XML or HTML. XML cannot hold most control characters in any form, so those become `\uXXXX`. */
function escapeMarkup(text: string): string {
  const code = (character: string): number => character.charCodeAt(0);
  return text
    .replace(/(?![\t\n\r])[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, (one) => `\\u${code(one).toString(16).padStart(4, "0")}`)
    .replace(/[&<>"'\t\n\r]/g, (one) => `&#${code(one)};`);
}

/** `content` is markup, and the attributes' values are text. */
function element(name: string, attributes: Record<string, string | number>, ...content: string[]): string {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${escapeMarkup(`${value}`)}"`);
  return `<${name}${pairs.join("")}>${content.join("\n")}</${name}>`;
}

function junitCase(result: AppTestRun): string {
  const { app, command, test, environment, status, seconds, log = "" } = result;
  const findings = findingsOf(result);
  const message = findings[0] ?? "";
  const content = {
    passed: [],
    updated: [],
    skipped: [element("skipped", { message: "Nothing has changed since it passed." })],
    differs: [element("failure", { type: "difference", message }, escapeMarkup(findings.join("\n")))],
    failed: [element("error", { type: "error", message }, escapeMarkup(log))],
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

function formatJunit(results: readonly AppTestRun[]): string {
  const byApp = groupBy(results, ({ app }) => app);
  const suites = Array.from(byApp, ([name, own]) =>
    element("testsuite", { name, ...totals(own) }, "", ...own.map(junitCase), ""),
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("testsuites", totals(results), "", ...suites, "")}\n`;
}

const STYLE = `:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { margin: 2rem } table { border-collapse: collapse }
th, td { border: 1px solid #8886; padding: .3rem .7rem; text-align: right } tbody th { text-align: left }
.output th { font-weight: normal; padding-left: 2rem } .bad { background: #e5484d40; font-weight: bold }`;

function formatHtml(results: readonly AppTestRun[]): string {
  const text = (name: string, content: string, attributes = {}): string =>
    element(name, attributes, escapeMarkup(content));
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

function formatResultsJson(results: readonly AppTestRun[]): string {
  const keepInfinity = (_key: string, value: unknown): unknown =>
    value === Number.POSITIVE_INFINITY ? "Infinity" : value;
  return `${JSON.stringify(results, keepInfinity, 2)}\n`;
}

const REPORTS = new Map([
  [".json", formatResultsJson],
  [".xml", formatJunit],
  [".html", formatHtml],
]);

/** The function that formats results as a file's extension requires. */
export function reporterFor(path: string): (results: readonly AppTestRun[]) => string {
  const reporter = REPORTS.get(extname(path).toLowerCase());
  if (reporter) return reporter;
  throw new UsageError(`The report ${path} has no known format; end its name in .json, .xml (JUnit) or .html.`);
}
