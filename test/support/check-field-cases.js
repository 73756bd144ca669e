// Fails unless every field case has tests, all of which ran and passed. The arguments are vitest's JSON reports, since
// the cases are spread over both suites. A title names its case as in "case 7: ..." or "cases 47 and 48: ...".
import { readFileSync } from "node:fs";

const CASES = Array.from({ length: 50 }, (_, index) => index + 1);

const tests = process.argv
  .slice(2)
  .flatMap((report) => JSON.parse(readFileSync(report, "utf8")).testResults)
  .flatMap((file) => file.assertionResults);

function isAbout(test, number) {
  const [, ...numbers] = /\bcases? (\d+)(?: and (\d+))?:/.exec(test.title) ?? [];
  return numbers.includes(String(number));
}

function holds(number) {
  const own = tests.filter((test) => isAbout(test, number));
  return own.length > 0 && own.every(({ status }) => status === "passed");
}

const unproven = CASES.filter((number) => !holds(number));
if (unproven.length > 0) {
  console.error(`Tests are absent, skipped or failing for the field cases ${unproven.join(", ")}; add or fix them.`);
  process.exitCode = 1;
}
