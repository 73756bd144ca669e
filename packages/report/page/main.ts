import type { ColumnData } from "../src/model/data.ts";
import type { CellKind } from "./state/filter.ts";
import { marks } from "./state/marks.ts";
import { countStates, lookOf, study } from "./state/study.ts";
import { CellsView } from "./views/cells.ts";
import { Detail } from "./views/detail.ts";
import { galleryView, imageColumns } from "./views/gallery.ts";
import { methodsView } from "./views/methods.ts";
import { pipelinesView } from "./views/pipelines.ts";
import { plotsView } from "./views/plots.ts";
import { saveMarks } from "./views/qc-table.ts";
import { button, fill, html } from "./widgets/elements.ts";
import { Tabs } from "./widgets/tabs.ts";
import { counted, formatCount, formatTime, progressOf, stateBar } from "./widgets/wording.ts";

const detail = new Detail();
const cells = new CellsView(detail);
const tabs = new Tabs(() => detail.close());

function showCells(column: ColumnData, kinds: readonly CellKind[]): void {
  cells.filterBy(column, kinds);
  tabs.show("Cells", true);
}

function showProblems(column: ColumnData): void {
  const states = countStates([column]).map(({ state }) => state);
  const problems = states.filter((state) => lookOf({ state }).tone !== "good");
  showCells(column, problems);
}

/** Appears with the first mark. */
function saveControls(): HTMLElement {
  const next = html("output", { class: "hint" });
  const save = button({ class: "primary", hidden: "" }, () => {
    saveMarks();
    fill(next, "Apply it with ", html("code", {}, "frametree choose ADDRESS --table qc.csv"));
  });
  marks.addEventListener("change", () => {
    save.hidden = marks.all.length === 0;
    save.textContent = `Save QC table (${marks.all.length})`;
    fill(next);
  });
  addEventListener("beforeunload", (event) => {
    if (!marks.isSaved) event.preventDefault();
  });
  return html("div", { class: "save" }, next, save);
}

function themeSwitch(): HTMLElement {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const setDark = (isDark: boolean): void => {
    document.documentElement.classList.toggle("dark", isDark);
    element.setAttribute("aria-pressed", String(isDark));
  };
  const attributes = { class: "theme", title: "Dark colours", "aria-label": "Dark colours" };
  const element = button(attributes, () => setDark(element.getAttribute("aria-pressed") !== "true"), "◐");
  system.addEventListener("change", () => setDark(system.matches));
  setDark(system.matches);
  return element;
}

function pageHeader(): HTMLElement {
  const [good, all] = progressOf(study.columns);
  const facts = [
    counted(study.rows.length, "row"),
    counted(study.columns.length, "column"),
    formatTime(study.generated),
    `frametree-ts ${study.version}`,
  ];
  const progress = html(
    "span",
    {},
    html("strong", {}, formatCount(good)),
    ` of ${counted(all, "cell")} present or done`,
  );
  return html(
    "header",
    { class: "masthead" },
    html("div", { class: "title" }, html("h1", {}, study.title), html("p", { class: "hint" }, facts.join(" · "))),
    all > 0 && html("div", { class: "progress" }, progress, stateBar(study.columns)),
    themeSwitch(),
    html("nav", {}, tabs.list, saveControls()),
  );
}

tabs.add("Cells", () => cells.element);
if (imageColumns.length > 0) tabs.add("Images", () => galleryView(detail));
if (study.plots.length > 0) tabs.add("Plots", () => plotsView(detail, (column) => showCells(column, ["outlier"])));
if (study.credits.pipelines.length > 0) tabs.add("Pipelines", () => pipelinesView(showProblems));
tabs.add("Methods", methodsView);

document.title = `${study.title} · frametree report`;
document.body.append(pageHeader(), html("main", {}, tabs.panels, detail.element));
tabs.show("Cells");

addEventListener("keydown", (event) => {
  if (event.key === "Escape") detail.close();
  if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  tabs.show("Cells");
  cells.search.focus();
});
