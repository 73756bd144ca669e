import type { Owner, StoredField, TreeRow } from "@frametree/core";
import type { Format } from "@frametree/formats";
import { scanLabelFor } from "../encoding/format-labels.ts";
import { checkedLabel, checkedResource, DEFINITIONS, encodeLabel, PROVENANCE } from "../encoding/labels.ts";
import { fieldUri } from "../encoding/uris.ts";
import type { XnatProject } from "../project/project.ts";
import { borrowerOf, labelOfBorrower } from "../project/sharing.ts";
import { scanIdFor } from "./entries.ts";

/** Where a project keeps fields, file sets and documents, whether or not they exist yet. */
export class Places {
  readonly #project: XnatProject;

  constructor(project: XnatProject) {
    this.#project = project;
  }

  field(row: TreeRow, owner: Owner, path: string): StoredField {
    const uri = fieldUri(this.#project.uriOf(row), checkedLabel("field", this.#labelOf(row, owner, path)));
    return { kind: "field", row, owner, path, uri };
  }

  /** The name in a field's URI, which is in lower case, in the case of its path if that is the same name. */
  fieldName({ row, owner, path, uri }: StoredField): string {
    const inUri = uri.slice(fieldUri(this.#project.uriOf(row), "").length);
    const label = encodeLabel(path, owner);
    return label.toLowerCase() === inUri ? label : inUri;
  }

  filesetUri(row: TreeRow, owner: Owner, path: string, format: Format, role: string): string {
    const isScan = owner === null && row.isLeaf;
    const label = checkedResource(isScan ? scanLabelFor(format, role) : this.#labelOf(row, owner, path), path);
    const scan = isScan ? `scans/${checkedLabel("scan", scanIdFor(path))}/` : "";
    return `${this.#project.uriOf(row)}${scan}resources/${label}`;
  }

  documentsUri(row: TreeRow | undefined): string {
    const label = row ? labelOfBorrower(PROVENANCE, borrowerOf(this.#project, row)) : DEFINITIONS;
    return `${this.#project.uriOf(row)}resources/${label}`;
  }

  #labelOf(row: TreeRow, owner: Owner, path: string): string {
    const label = encodeLabel(path, owner);
    return owner === null ? label : labelOfBorrower(label, borrowerOf(this.#project, row));
  }
}
