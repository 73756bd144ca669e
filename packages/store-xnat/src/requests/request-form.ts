/** What the segment after each of these words names. */
const VARIABLES = new Map([
  ["projects", "{project}"],
  ["subjects", "{subject}"],
  ["experiments", "{session}"],
  ["scans", "{scan}"],
  ["assessors", "{assessor}"],
  ["resources", "{resource}"],
]);
/** All that follows each of these words is variable. */
const TAILS = new Map([
  ["files", "{file}"],
  ["invalidate", "{alias}/{secret}"],
]);

/** A request without any label, ID, file name or secret, as in `GET /data/experiments/{session}/resources`. */
export function requestForm(method: string, path: string): string {
  const words = path.split("/");
  const form: string[] = [];
  while (words.length > 0) {
    const word = words.shift() ?? "";
    const variable = VARIABLES.get(word) ?? TAILS.get(word);
    form.push(word);
    if (variable === undefined || words.length === 0) continue;
    const [value = ""] = words.splice(0, TAILS.has(word) ? words.length : 1);
    form.push(word === "experiments" && value.includes(",") ? "{sessions}" : variable);
  }
  return `${method} ${form.join("/")}`;
}
