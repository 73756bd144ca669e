import type { TreeRow } from "@frametree/core";
import type { CustomFields } from "../project/custom-fields.ts";
import type { XnatProject } from "../project/project.ts";
import { borrowerOf } from "../project/sharing.ts";
import type { EntryResources } from "../resources/entry-resources.ts";
import type { FileReader } from "./documents.ts";
import type { EntryOrigin, LabelContext } from "./entries.ts";

/** What the parts of the store read a project through. */
export interface StoreContext {
  readonly project: XnatProject;
  readonly fields: CustomFields;
  readonly entryResources: EntryResources;
  readonly files: FileReader;
}

export function labelContext(project: XnatProject, row: TreeRow, origin: EntryOrigin): LabelContext {
  return { base: project.uriOf(row), origin, borrower: borrowerOf(project, row) };
}
