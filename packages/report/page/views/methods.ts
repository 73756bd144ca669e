import { countStates, lookOf, study } from "../state/study.ts";
import { button, html } from "../widgets/elements.ts";
import { formatCount } from "../widgets/wording.ts";

/** The tools' versions and citations, with a draft to copy. */
export function methodsView(): HTMLElement {
  const { text, citations, software } = study.credits;
  const paragraphs = [...text, ...citations.map((citation, index) => `[${index + 1}] ${citation}`)];
  const draft = html("div", { class: "draft" }, ...paragraphs.map((paragraph) => html("p", {}, paragraph)));
  const copyDraft = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(paragraphs.join("\n\n"));
      copy.textContent = "Copied";
    } catch {
      // The browser refused access to the clipboard, so select the text for the reader to copy.
      getSelection()?.selectAllChildren(draft);
    }
  };
  const copy = button({ "aria-live": "polite" }, copyDraft, "Copy");
  const departures = countStates(study.columns)
    .filter((each) => ["outdated", "edited", "untracked"].includes(lookOf(each).name))
    .map((each) => `${formatCount(each.count)} ${lookOf(each).name}`);
  const caution = `The draft follows the definition, and some results may not: ${departures.join(", ")}.`;
  const line = (tag: "th" | "td", ...cells: string[]) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const tools = software.map(({ name, version, results }) => line("td", name, version, formatCount(results)));
  return html(
    "div",
    { class: "scroller prose" },
    html(
      "article",
      { class: "card" },
      html("header", {}, html("h2", {}, "A draft for a methods section"), copy),
      draft,
    ),
    departures.length > 0 && html("p", { class: "card verdict attention" }, caution),
    tools.length > 0 &&
      html(
        "article",
        { class: "card" },
        html("h2", {}, "Software", html("span", {}, " as recorded when each result was made")),
        html("table", {}, html("thead", {}, line("th", "Tool", "Version", "Results")), html("tbody", {}, tools)),
      ),
  );
}
