import type { ColumnData, ItemData } from "../../src/model/data.ts";
import { marks, rowTarget, scanTargets } from "../state/marks.ts";
import { type CellPosition, cellAt, itemsOf, positionsOf, required, rowName, study } from "../state/study.ts";
import { button, fill, html, select } from "../widgets/elements.ts";
import { badgeOf, counted, formatCount } from "../widgets/wording.ts";
import { type Detail, slicesElement } from "./detail.ts";

const PAGE_TILES = 120;

export const imageColumns = study.columns.filter(({ cells }) =>
  cells.some((cell) => itemsOf(cell).some(({ picture }) => picture)),
);

/** Every image of one column side by side, so that the odd one stands out. */
export function galleryView(detail: Detail): HTMLElement {
  const tiles = html("ul", { class: "tiles" });
  const pager = html("div", { class: "pager" });
  const scroller = html("div", { class: "scroller" }, tiles);
  let refreshers: (() => void)[] = [];

  function tile(position: CellPosition, item: ItemData): HTMLElement {
    const name = [rowName(position), ...(item.keys ?? [])].join(" ");
    const [scan, ...others] = scanTargets(position, item);
    const target = scan && others.length === 0 ? scan : rowTarget(position);
    const element = html(
      "li",
      { class: "tile" },
      button({ class: "open" }, () => detail.open(position, true), slicesElement(required(item.picture), name)),
      html("strong", { title: name }, name),
      badgeOf(item),
    );
    if (!target) return element;
    const isMarked = (): boolean => marks.reasonFor(target) !== undefined;
    const toggle = button(
      { class: "chip", title: `Leave out ${target.name}`, "aria-label": `Mark ${name} as bad` },
      () => marks.set(target, isMarked() ? undefined : ""),
      "⚑ Bad",
    );
    const refresh = (): void => toggle.setAttribute("aria-pressed", String(isMarked()));
    refresh();
    refreshers.push(refresh);
    element.append(toggle);
    return element;
  }

  function show(column: ColumnData, start: number): void {
    const all = positionsOf(column).flatMap((position) => {
      const withPictures = itemsOf(cellAt(position)).filter(({ picture }) => picture);
      return withPictures.map((item) => ({ position, item }));
    });
    const end = Math.min(all.length, start + PAGE_TILES);
    const pageButton = (text: string, newStart: number): HTMLElement => {
      const isDisabled = newStart < 0 || newStart >= all.length;
      const turnPage = (): void => {
        show(column, newStart);
        tiles.querySelector("button")?.focus();
      };
      return button({ disabled: isDisabled && "" }, turnPage, text);
    };
    const isPaged = all.length > PAGE_TILES;
    refreshers = [];
    fill(tiles, ...all.slice(start, end).map(({ position, item }) => tile(position, item)));
    fill(
      pager,
      html(
        "output",
        { class: "count" },
        isPaged && `${formatCount(start + 1)}–${formatCount(end)} of `,
        counted(all.length, "image"),
      ),
      isPaged && [pageButton("Previous", start - PAGE_TILES), pageButton("Next", end)],
    );
    scroller.scrollTop = 0;
  }

  marks.addEventListener("change", () => {
    for (const refresh of refreshers) refresh();
  });
  const choices = imageColumns.map(({ name }, index) => [index, name] as const);
  const chooser = select("The column to show", choices, (index) => show(required(imageColumns[index]), 0));
  const hint = html("span", { class: "hint" }, "Axial, coronal and sagittal. L is the subject's left, P posterior.");
  show(required(imageColumns[0]), 0);
  return html("div", { class: "gallery" }, html("div", { class: "toolbar" }, chooser, hint, pager), scroller);
}
