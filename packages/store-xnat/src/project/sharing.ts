// A shared subject or session has the same resources and fields in every project. The project that owns it uses plain
// labels for its results. One that borrows it adds its own ID, as in `mask-of-project-BORROW`.
import type { TreeRow } from "@frametree/core";
import type { XnatProject } from "./project.ts";

/** An encoded path never has a hyphen, so it cannot be mistaken for this. */
const MARK = "-of-project-";
const BORROWED_LABEL = new RegExp(`^(\\w+)${MARK}([\\w-]+)$`);

/** The project's ID, if it only borrows the row. */
export function borrowerOf(project: XnatProject, row: TreeRow): string | undefined {
  return project.owningProjectOf(row) === project.realId ? undefined : project.realId;
}

export const labelOfBorrower = (label: string, borrower: string | undefined): string =>
  borrower === undefined ? label : label + MARK + borrower;

export function splitBorrower(label: string): { plain: string; borrower?: string } {
  const [, plain = label, borrower] = BORROWED_LABEL.exec(label) ?? [];
  return { plain, borrower };
}
